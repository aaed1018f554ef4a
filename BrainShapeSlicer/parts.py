"""The nodes that show one result: found by key, and filed in one subject-hierarchy folder."""

from collections.abc import Collection
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from BrainShapeSlicer import names
from BrainShapeSlicer.marks import KEY, PART, STAMP
from BrainShapeSlicer.parameters import referencedNodes


class Parts:
    """The parts of the result that `owner` stands for. A deleted part is made again when needed."""

    def __init__(self, owner: Any) -> None:
        self.owner = owner
        self._nodes = {node.GetAttribute(KEY): node for node in referencedNodes(owner, PART)}
        self._nodes.pop(None, None)
        for key, node in list(self._nodes.items()):
            # A sequence's model takes on the attributes of each frame, and so loses its key.
            frames = node.IsA("vtkMRMLSequenceBrowserNode") and node.GetMasterSequenceNode()
            if frames and (model := node.GetProxyNode(frames)) in referencedNodes(owner, PART):
                self._nodes[key.removesuffix(" browser")] = model
        self._content: dict[str, tuple[Any, ...]] = {}

    def all(self) -> dict[str, Any]:
        return {key: node for key, node in self._nodes.items() if node.GetScene()}

    def get(self, key: str) -> Any:
        node = self._nodes.get(names.plain(key))
        return node if node and node.GetScene() else None

    def node(self, key: str, kind: str, name: str = "") -> Any:
        """The part of class `vtkMRML<kind>Node`, made if there is none."""
        node = self.get(key)
        if not node:
            node = self._nodes[names.plain(key)] = names.addNode(kind, name or key)
            node.SetAttribute(KEY, names.plain(key))
            if node.IsA("vtkMRMLDisplayableNode"):
                node.CreateDefaultDisplayNodes()
            self.owner.AddNodeReferenceID(PART, node.GetID())
            fileUnder(folderOf(self.owner), node)
            self._content.pop(key, None)
        names.setName(node, name or key)
        return node

    def discard(self, nodes: Collection[Any]) -> None:
        """Give up parts, which are then made afresh. Any that a user may have edited is kept."""
        kept = [node for node in referencedNodes(self.owner, PART) if node not in nodes]
        self.owner.RemoveNodeReferenceIDs(PART)
        for node in kept:
            self.owner.AddNodeReferenceID(PART, node.GetID())
        for node in nodes:
            if node.IsA("vtkMRMLDisplayableNode"):
                node.SetDisplayVisibility(False)
                names.setName(node, _("Not as saved: {name}").format(name=node.GetName()))
            else:
                for each in (*referencedNodes(node, "storage"), node):
                    slicer.mrmlScene.RemoveNode(each)

    def isNew(self, key: str, *content: Any) -> bool:
        """Whether a part's content differs from the last time that this was asked."""
        before, self._content[key] = self._content.get(key), content
        if before is not None and len(before) == len(content) and all(map(_same, before, content)):
            return False
        if node := self.get(key):
            node.RemoveAttribute(STAMP)
        return True


def folderOf(owner: Any) -> int:
    """The subject-hierarchy folder of a result, made if there is none."""
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    item = hierarchy.GetItemByDataNode(owner)
    if item and hierarchy.GetItemParent(item) != hierarchy.GetSceneItemID():
        return hierarchy.GetItemParent(item)
    folder = hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), owner.GetName())
    fileUnder(folder, owner)
    return folder


def fileUnder(folder: int, node: Any) -> None:
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    if item := hierarchy.GetItemByDataNode(node):
        hierarchy.SetItemParent(item, folder)
    else:
        hierarchy.CreateItem(folder, node)


def _same(first: Any, second: Any) -> bool:
    return first is second or np.array_equal(first, second)
