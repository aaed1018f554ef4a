"""Arranges the views and cameras about what a drawing showed.

Layout and cameras move only when the drawing asks for something else, so what the user has done
with them outlasts a slider.
"""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import slicer

from BrainShapeSlicer import cameras, layouts, marks
from BrainShapeSlicer.parts import Parts

_TOLERANCE = 0.2  # of the size, by which the contents may shift or grow before the camera follows


class Framing:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.begin()

    def begin(self) -> None:
        self._views: dict[str, int] = {}
        self._panes: dict[str, str] = {}

    def showInView(self, key: str, view: int, inSlices: bool) -> None:
        self._views[key] = view
        if view == 2:
            self._panes["second"] = ""
        if inSlices:
            self._panes.setdefault("slices", "")

    def showVolume(self, key: str) -> None:
        self._panes["slices"] = key

    def showPane(self, pane: str, key: str) -> None:
        self._panes[pane] = key

    def finish(self, seenFrom: Sequence[float]) -> None:
        owner = self._parts.owner
        before = json.loads(owner.GetAttribute(marks.FRAMING) or "{}")
        if not before:
            hideResults()
        _hide(self._parts, keep=self._views)
        framed = before.get("framed", {})
        if not before or before["panes"].keys() != self._panes.keys():
            layouts.showPanes(self._panes)
            framed = {}
        # The camera's angle spans a view's height, and two views alone are tall and narrow.
        margin = 1.5 if list(self._panes) == ["second"] else 1.0
        boxes = {view: box for view in (1, 2) if (box := self._box(view))}
        if any(_hasMoved(framed.get(str(view)), box) for view, box in boxes.items()):
            size, turned = (
                max(box[3] for box in boxes.values()),
                _direction(1) if before else seenFrom,
            )
            for view, box in boxes.items():
                cameras.frame(view, np.array(box[:3]), margin * size, turned)
                framed[str(view)] = box
        if before.get("panes") != self._panes:
            self._fillPanes(framed.get("1"))
        if self._fillsSlices() and before.get("panes") != self._panes:
            slicer.util.setSliceViewerLayers(label=None)  # an input's labels would cover it
        cameras.fitClippingRanges()
        owner.SetAttribute(marks.FRAMING, json.dumps({"panes": self._panes, "framed": framed}))

    def _fillsSlices(self) -> bool:
        shown = map(self._parts.get, self._views)
        return bool(self._panes.get("slices")) or any(
            node.IsA("vtkMRMLSegmentationNode") for node in shown
        )

    def _box(self, view: int) -> list[float] | None:
        """The centre and the diagonal of the models in a view."""
        return _boxOf(self._parts.get(key) for key, at in self._views.items() if at == view)

    def _fillPanes(self, box: list[float] | None) -> None:
        application = slicer.app.applicationLogic()
        nodes = {pane: self._parts.get(key) for pane, key in self._panes.items()}
        if nodes.get("plot"):
            application.GetSelectionNode().SetActivePlotChartID(nodes["plot"].GetID())
            application.PropagatePlotChartSelection()
        if nodes.get("table"):
            application.GetSelectionNode().SetActiveTableID(nodes["table"].GetID())
            application.PropagateTableSelection()
        if nodes.get("slices"):
            slicer.util.setSliceViewerLayers(background=nodes["slices"], fit=True)
        if "slices" in nodes and box:
            cameras.centreSlices(np.array(box[:3]), box[3])


def hideResults(but: Any = None) -> None:
    """Take whatever result is shown out of the views, with any input that was shown for it."""
    for node in slicer.util.getNodesByClass("vtkMRMLDisplayableNode") if but is None else ():
        if node.GetAttribute(marks.SHOWN_INPUT):
            node.RemoveAttribute(marks.SHOWN_INPUT)
            node.SetDisplayVisibility(False)
    for owner in marks.shownOwners():
        if owner is not but:
            owner.RemoveAttribute(marks.FRAMING)
            parts = Parts(owner)
            _hide(parts, keep=())
            hidden = {node.GetID() for node in parts.all().values()}
            for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
                if layers.GetBackgroundVolumeID() in hidden:
                    layers.SetBackgroundVolumeID(None)


def showForNow(node: Any) -> None:
    """Show one of the user's nodes until another result is drawn."""
    node.SetDisplayVisibility(True)
    node.SetAttribute(marks.SHOWN_INPUT, "1")


def showInput(model: Any) -> None:
    """Fill the 3D view with one of the user's models, in place of any result."""
    hideResults()
    layouts.showPanes(())
    model.CreateDefaultDisplayNodes()
    showForNow(model)
    if box := _boxOf([model]):
        cameras.frame(1, np.array(box[:3]), box[3], (1 if box[0] > 0 else -1, 0, 0))


def _hasMoved(before: list[float] | None, box: list[float]) -> bool:
    return before is None or math.dist(box, before) > _TOLERANCE * box[3]


def _direction(view: int) -> Any:
    camera = layouts.cameraNode(view)
    return camera and -np.array(camera.GetCamera().GetDirectionOfProjection())


def _boxOf(nodes: Iterable[Any]) -> list[float] | None:
    corners = []
    for node in nodes:
        bounds = [0.0] * 6
        node.GetRASBounds(bounds)
        if node.IsA("vtkMRMLModelNode") and bounds[0] <= bounds[1]:
            corners += [bounds[::2], bounds[1::2]]
    if not corners:
        return None
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    return [*(low + high) / 2, float(np.linalg.norm(high - low)) or 1.0]


def _hide(parts: Parts, keep: Any) -> None:
    for key, node in parts.all().items():
        inViews = node.IsA("vtkMRMLDisplayableNode") and not node.IsA("vtkMRMLVolumeNode")
        if inViews and key not in keep:
            node.SetDisplayVisibility(False)
