"""Checksums of a result's nodes, which tell whether a scene reopened with the data it had.

A .mrml scene only names its data files. Another scene saved in that folder may have overwritten
them, and Slicer's table reader loses cells that hold a # or a quote.
"""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from BrainShapeSlicer.marks import SHOWN, STAMP


def stamp(node: Any) -> None:
    """Stamp a part if it has no stamp. It loses that again as soon as anyone changes its data."""
    if not node.GetAttribute(STAMP):
        node.SetAttribute(STAMP, stampOf(node))
    if not hasattr(node, "stampedAt"):
        for event in _editEvents(node):
            node.AddObserver(event, _onEdited)
    node.stampedAt = _meshTime(node)


def isAsSaved(node: Any) -> bool:
    """True also for a node that was saved with no stamp, as one that the user has edited is."""
    return node.GetAttribute(STAMP) in (None, stampOf(node))


def stampOf(node: Any) -> str:
    checksum = 0
    for item in _content(node):
        if isinstance(item, str):
            checksum = zlib.crc32(item.encode(errors="replace") + b"\n", checksum)
        elif item is not None:
            # Files may hold single precision, and a change of frame turns 0 into -0.
            values = np.nan_to_num(vtk_to_numpy(item).astype(np.float32), nan=np.inf) + 0
            checksum = zlib.crc32(values.tobytes(), checksum)
    return f"{checksum:08x}"


def _onEdited(node: Any, event: str) -> None:
    if not node.IsA("vtkMRMLModelNode") or _meshTime(node) != node.stampedAt:
        node.RemoveAttribute(STAMP)


def _meshTime(node: Any) -> int:
    mesh = node.IsA("vtkMRMLModelNode") and node.GetMesh()
    return mesh.GetMTime() if mesh else 0


def _editEvents(node: Any) -> tuple[int, ...]:
    if node.IsA("vtkMRMLModelNode"):
        # Whoever moves the points in place tells only the display.
        return (node.MeshModifiedEvent, node.DisplayModifiedEvent)
    if node.IsA("vtkMRMLVolumeNode"):
        return (node.ImageDataModifiedEvent,)
    if node.IsA("vtkMRMLSegmentationNode"):
        kind = node.GetSegmentation()
        added, removed = kind.SegmentAdded, kind.SegmentRemoved
        return (kind.SourceRepresentationModified, kind.SegmentModified, added, removed)
    return ()


def _content(node: Any) -> Iterator[Any]:
    """Text, and VTK arrays or None."""
    if node.IsA("vtkMRMLModelNode") and (mesh := node.GetPolyData()) and mesh.GetNumberOfPoints():
        yield mesh.GetPoints().GetData()
        yield from (data.GetArray(SHOWN) for data in (mesh.GetPointData(), mesh.GetCellData()))
    elif node.IsA("vtkMRMLVolumeNode") and node.GetImageData():
        yield node.GetImageData().GetPointData().GetScalars()
    elif node.IsA("vtkMRMLTableNode"):
        for column in range(node.GetNumberOfColumns()):
            yield node.GetColumnName(column)
            yield from (node.GetCellText(row, column) for row in range(node.GetNumberOfRows()))
    elif node.IsA("vtkMRMLColorTableNode"):
        yield from map(node.GetColorName, range(node.GetNumberOfColors()))
    elif node.IsA("vtkMRMLSequenceNode"):
        for index in range(node.GetNumberOfDataNodes()):
            yield from _content(node.GetNthDataNode(index))
    elif node.IsA("vtkMRMLGridTransformNode"):
        grid = node.GetTransformToParentAs("vtkOrientedGridTransform", False)
        if grid and grid.GetDisplacementGrid():
            yield grid.GetDisplacementGrid().GetPointData().GetScalars()
    elif node.IsA("vtkMRMLSegmentationNode"):
        for identifier in node.GetSegmentation().GetSegmentIDs():
            segment = node.GetSegmentation().GetSegment(identifier)
            image = segment.GetRepresentation("Binary labelmap")
            labels = image and image.GetPointData().GetScalars()
            voxels = np.sum(vtk_to_numpy(labels) == segment.GetLabelValue()) if labels else 0
            yield f"{segment.GetName()} {voxels}"
