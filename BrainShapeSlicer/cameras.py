"""Aiming the 3D views' cameras and the slices. Positions are RAS millimetres."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer

from brainshape.arrays import Floats
from BrainShapeSlicer.layouts import cameraNode, viewId


def frame(view: int, centre: Floats, size: float, direction: Sequence[float] | None) -> None:
    """Fill a view with something `size` mm across, seen from `direction` or as it is now."""
    node = cameraNode(view)
    if not node:
        return
    viewNode, camera = slicer.mrmlScene.GetNodeByID(viewId(view)), node.GetCamera()
    viewNode.SetBoxVisible(False)
    viewNode.SetAxisLabelsVisible(False)
    if viewNode.GetOrientationMarkerType() == viewNode.OrientationMarkerTypeNone:
        viewNode.SetOrientationMarkerType(viewNode.OrientationMarkerTypeAxes)
    back = -np.array(camera.GetDirectionOfProjection())
    if direction is not None:
        back = np.array(direction) / np.linalg.norm(direction)
        camera.SetViewUp((0, 1, 0) if abs(back[2]) > 0.9 else (0, 0, 1))
    camera.SetParallelScale(0.55 * size)
    _aim(node, centre, back * 0.55 * size / np.tan(np.radians(camera.GetViewAngle() / 2)))


def turnAlike(leader: Any, follower: Any) -> None:
    """Give one camera node another's direction and zoom, about its own focal point."""
    first, second = leader.GetCamera(), follower.GetCamera()
    second.SetViewUp(first.GetViewUp())
    second.SetParallelScale(first.GetParallelScale())
    offset = np.subtract(first.GetPosition(), first.GetFocalPoint())
    _aim(follower, np.array(second.GetFocalPoint()), offset)


def fitClippingRanges() -> None:
    """To what the views hold now."""
    for node in filter(None, map(cameraNode, (1, 2))):
        node.ResetClippingRange()


def openClippingRanges() -> None:
    """A scene does not store them, and its views take in the models only when next rendered."""
    for node in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        distance = node.GetCamera().GetDistance()
        node.GetCamera().SetClippingRange(distance / 100, 10 * distance + 1000)


def centreSlices(centre: Floats, size: float) -> None:
    for node in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        width, height, depth = node.GetFieldOfView()
        zoom = 1.2 * size / min(width, height)
        node.SetFieldOfView(width * zoom, height * zoom, depth)
        node.JumpSliceByCentering(*centre)


def _aim(node: Any, centre: Floats, offset: Floats) -> None:
    with slicer.util.NodeModify(node):
        node.GetCamera().SetFocalPoint(*centre)
        node.GetCamera().SetPosition(*(centre + offset))
    node.ResetClippingRange()
