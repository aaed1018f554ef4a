"""The nodes that show one result: found by key, and filed in one subject-hierarchy folder."""

from typing import Any

import numpy as np
import slicer

from BrainShapeSlicer.parameters import referencedNodes

ROLE, KEY = "part", "BrainShape.Key"


class Parts:
    """The parts of the result that `owner` stands for. A deleted part is made again when needed."""

    def __init__(self, owner: Any) -> None:
        self.owner = owner
        self._nodes = {node.GetAttribute(KEY): node for node in referencedNodes(owner, ROLE)}
        self._content: dict[str, tuple[Any, ...]] = {}

    def all(self) -> dict[str, Any]:
        return {key: node for key, node in self._nodes.items() if node.GetScene()}

    def get(self, key: str) -> Any:
        node = self._nodes.get(key)
        return node if node and node.GetScene() else None

    def node(self, key: str, kind: str, name: str = "") -> Any:
        """The part of class `vtkMRML<kind>Node`, made if there is none."""
        node = self.get(key)
        if not node:
            node = slicer.mrmlScene.AddNewNodeByClass(f"vtkMRML{kind}Node", name or key)
            node.SetAttribute(KEY, key)
            if node.IsA("vtkMRMLDisplayableNode"):
                node.CreateDefaultDisplayNodes()
            self.owner.AddNodeReferenceID(ROLE, node.GetID())
            fileUnder(self._folder(), node)
            self._nodes[key] = node
            self._content.pop(key, None)
        node.SetName(name or key)
        return node

    def isNew(self, key: str, *content: Any) -> bool:
        """Whether a part's content differs from the last time that this was asked."""
        before, self._content[key] = self._content.get(key), content
        return before is None or len(before) != len(content) or not all(map(_same, before, content))

    def _folder(self) -> int:
        hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
        item = hierarchy.GetItemByDataNode(self.owner)
        if item and hierarchy.GetItemParent(item) != hierarchy.GetSceneItemID():
            return hierarchy.GetItemParent(item)
        folder = hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), self.owner.GetName())
        fileUnder(folder, self.owner)
        return folder


def fileUnder(folder: int, node: Any) -> None:
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    if item := hierarchy.GetItemByDataNode(node):
        hierarchy.SetItemParent(item, folder)
    else:
        hierarchy.CreateItem(folder, node)


def _same(first: Any, second: Any) -> bool:
    return first is second or np.array_equal(first, second)
