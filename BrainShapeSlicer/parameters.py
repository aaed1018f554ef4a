"""A panel's state, kept in its parameter node so that it is saved with the scene."""

import json
import os
from typing import Any

import slicer

_ONE_NODE, _MANY_NODES = {"nodes": "one"}, {"nodes": "many"}


class Parameters:
    """Values by name: nodes and lists of nodes as references, anything else as JSON."""

    def __init__(self, node: Any) -> None:
        self.node = node

    def get(self, name: str, default: Any = None) -> Any:
        text = self.node.GetParameter(name)
        value = json.loads(text) if text else default
        if value == _ONE_NODE:
            return self.node.GetNodeReference(name)
        return referencedNodes(self.node, name) if value == _MANY_NODES else value

    def update(self, values: dict[str, Any]) -> None:
        """Store the values, as one modification of the node."""
        with slicer.util.NodeModify(self.node):
            for name, value in values.items():
                nodes = [value] if isNode(value) else []
                if nodes:
                    value = _ONE_NODE
                elif isinstance(value, list | tuple) and value and all(map(isNode, value)):
                    nodes, value = list(value), _MANY_NODES
                if nodes != referencedNodes(self.node, name):
                    self.node.RemoveNodeReferenceIDs(name)
                    for node in nodes:
                        self.node.AddNodeReferenceID(name, node.GetID())
                self.node.SetParameter(name, json.dumps(value, default=_plain))


def isNode(value: object) -> bool:
    return isinstance(value, slicer.vtkMRMLNode)


def referencedNodes(node: Any, role: str) -> list[Any]:
    """The nodes still in the scene that `node` refers to in this role."""
    indices = range(node.GetNumberOfNodeReferences(role))
    return list(filter(None, (node.GetNthNodeReference(role, index) for index in indices)))


def _plain(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist()
