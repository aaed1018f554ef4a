"""View layouts with one or two 3D views above, and slices, a plot or a table below."""

from collections.abc import Collection
from typing import Any

import slicer

FIRST_LAYOUT = 73100  # saved scenes hold these numbers, so PANES may only grow at its end
PANES = ("second", "slices", "plot", "table")
_SLICES = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}


def registerLayouts() -> None:
    node = _layoutNode()
    if node and not node.IsLayoutDescription(FIRST_LAYOUT):
        before = node.StartModify()
        for code in range(2 ** len(PANES)):
            panes = {pane for bit, pane in enumerate(PANES) if code >> bit & 1}
            node.AddLayoutDescription(FIRST_LAYOUT + code, _description(panes))
        if _layoutCode() is None:  # Spare Slicer laying out its views again, which is slow.
            node.SetDisableModifiedEvent(before)
        else:
            node.EndModify(before)


def showPanes(panes: Collection[str]) -> None:
    """Switch to the layout that has the first 3D view and these `PANES`."""
    registerLayouts()
    if node := _layoutNode():
        node.SetViewArrangement(FIRST_LAYOUT + sum(1 << PANES.index(pane) for pane in panes))


def showsPane(pane: str) -> bool:
    """Whether the current layout is one of ours, and has this pane."""
    return bool((_layoutCode() or 0) >> PANES.index(pane) & 1)


def viewId(view: int) -> str:
    """The node ID of a 3D view, whether or not it exists yet."""
    return f"vtkMRMLViewNode{view}"


def cameraNode(view: int) -> Any:
    """None while the view does not exist."""
    node = slicer.mrmlScene.GetNodeByID(viewId(view))
    return node and slicer.modules.cameras.logic().GetViewActiveCameraNode(node)


def _layoutCode() -> int | None:
    """A bit for each pane of the current layout; None if that is not one of ours."""
    node = _layoutNode()
    code = node.GetViewArrangement() - FIRST_LAYOUT if node else -1
    return code if 0 <= code < 2 ** len(PANES) else None


def _layoutNode() -> Any:
    return slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")


def _description(panes: Collection[str]) -> str:
    above = [_view("View", tag, viewlabel=tag) for tag in ("12" if "second" in panes else "1")]
    below = []
    if "slices" in panes:
        below += [_view("Slice", tag, orientation=plane) for tag, plane in _SLICES.items()]
    if "plot" in panes:
        below.append(_view("PlotView", "PlotView1", viewlabel="P"))
    if "table" in panes:
        below.append(_view("TableView", "TableView1", viewlabel="T"))
    rows = "".join(
        f'<item splitSize="{size}"><layout type="horizontal">{"".join(row)}</layout></item>'
        for row, size in ((above, 650), (below, 350))
        if row
    )
    return f'<layout type="vertical" split="true">{rows}</layout>'


def _view(kind: str, tag: str, **defaults: str) -> str:
    properties = "".join(
        f'<property name="{name}" action="default">{value}</property>'
        for name, value in defaults.items()
    )
    return f'<item><view class="vtkMRML{kind}Node" singletontag="{tag}">{properties}</view></item>'
