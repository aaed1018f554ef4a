"""Scene nodes as library objects, and back.

Library objects are in world coordinates: a node's parent transforms are applied to a copy.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkCommonMath import vtkMatrix4x4
from vtkmodules.vtkCommonTransforms import vtkGeneralTransform
from vtkmodules.vtkFiltersGeneral import vtkTransformPolyDataFilter

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.polydata import from_polydata
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import LabelVolume, Volume
from brainshape.io.volumes import read_labels, write_volume
from BrainShapeSlicer import resampling
from BrainShapeSlicer.colours import distinctColour
from BrainShapeSlicer.marks import SHOWN
from BrainShapeSlicer.names import addNode


def polyDataFromNode(node: Any) -> Any:
    """A model's mesh, or a fibre bundle's lines."""
    if not node.GetPolyData() or not node.GetPolyData().GetNumberOfPoints():
        raise _empty(node)
    moved = vtkTransformPolyDataFilter(transform=_toWorld(node))
    moved.SetInputData(node.GetPolyData())
    moved.Update()
    moved.GetOutput().GetPointData().RemoveArray(SHOWN)
    return moved.GetOutput()


def surfaceFromNode(node: Any) -> Surface:
    """A model with its point arrays, not yet validated."""
    surface = from_polydata(polyDataFromNode(node))
    matrix = _matrixToWorld(node)
    if matrix is not None and np.linalg.det(matrix) < 0:
        return Surface(surface.points, surface.faces[:, ::-1], surface.arrays)
    return surface


def volumeFromNode(node: Any) -> Volume:
    """A scalar volume or a label map. Only a warping transform resamples it."""
    if not node.GetImageData() or not node.GetImageData().GetNumberOfPoints():
        raise _empty(node)
    image, matrix, toWorld = slicer.vtkOrientedImageData(), vtkMatrix4x4(), _matrixToWorld(node)
    node.GetIJKToRASMatrix(matrix)
    image.ShallowCopy(node.GetImageData())
    image.SetImageToWorldMatrix(matrix)
    if toWorld is None:
        labels, toWorld = node.IsA("vtkMRMLLabelMapVolumeNode"), np.eye(4)
        resampling.warp(image, _toWorld(node), node.GetName(), labels=labels)
    affine = toWorld @ slicer.util.arrayFromVTKMatrix(matrix)
    affine[:3, 3] += affine[:3, :3] @ image.GetExtent()[::2]
    values = vtk_to_numpy(image.GetPointData().GetScalars())
    values = values.reshape(*image.GetDimensions()[::-1], *values.shape[1:])
    return Volume(values.swapaxes(0, 2).copy(order="K"), affine)


def labelsFromNode(node: Any, table: str = "") -> LabelVolume:
    """A label map or a segmentation, named as the command line would name it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "labels" + labelsSuffix(node))
        writeLabels(node, path)
        labels = read_labels(path, table)
    return LabelVolume(
        labels.values, labels.affine, labels.structures, node.GetName(), labels.why_unnamed
    )


def labelsSuffix(node: Any) -> str:
    """The format for `writeLabels`: one that holds names, if the labels have any."""
    return (
        ".seg.nrrd" if node.IsA("vtkMRMLSegmentationNode") or _customColourTable(node) else ".nii"
    )


def writeLabels(node: Any, path: Path) -> None:
    if node.IsA("vtkMRMLSegmentationNode"):
        _writeSegmentation(node, path)
        return
    volume = volumeFromNode(node)
    write_volume(volume, path)
    if table := _customColourTable(node):
        values = [int(value) for value in np.unique(volume.values) if value > 0]
        fields = "".join(
            f"\nSegment{index}_Name:={' '.join(table.GetColorName(value).split())}"
            f"\nSegment{index}_Layer:=0\nSegment{index}_LabelValue:={value}"
            for index, value in enumerate(values)
        )
        path.write_bytes(path.read_bytes().replace(b"\n\n", fields.encode() + b"\n\n", 1))


def pointsFromNode(node: Any) -> Floats:
    """(n, 3): a curve's sampled points, or a list's control points, all of which must be placed."""
    if not node.GetNumberOfControlPoints():
        raise _empty(node)
    for index in range(node.GetNumberOfControlPoints()):
        if node.GetNthControlPointPositionStatus(index) != node.PositionDefined:
            message = _("{node}: the point {point} has not been placed. Place it, or delete it.")
            label = node.GetNthControlPointLabel(index)
            raise InputError(message.format(node=node.GetName(), point=label))
    if node.IsA("vtkMRMLMarkupsCurveNode"):
        return vtk_to_numpy(node.GetCurvePointsWorld().GetData()).astype(float)
    return currentPositions(node)


def currentPositions(node: Any) -> Floats:
    """(n, 3): the control points, wherever they are at the moment."""
    indices = range(node.GetNumberOfControlPoints())
    return np.reshape([node.GetNthControlPointPositionWorld(index) for index in indices], (-1, 3))


def rowsFromNode(node: Any) -> list[dict[str, str]]:
    """A table's cells as text."""
    columns = range(node.GetNumberOfColumns())
    return [
        {node.GetColumnName(column): node.GetCellText(row, column) for column in columns}
        for row in range(node.GetNumberOfRows())
    ]


def addLabelMap(volume: Volume, name: str) -> Any:
    """A new label map node, shown in the slice views."""
    node = addNode("LabelMapVolume", name)
    fillVolume(node, volume)
    node.CreateDefaultDisplayNodes()
    slicer.util.setSliceViewerLayers(label=node)
    return node


def fillVolume(node: Any, volume: Volume) -> None:
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(volume.affine))
    node.SetAndObserveImageData(_image(volume))


def fillSegmentation(node: Any, labels: LabelVolume) -> None:
    """One segment for each structure that has a single label."""
    converter = slicer.vtkSegmentationConverter
    kind = converter.GetSegmentationBinaryLabelmapRepresentationName()
    image = slicer.vtkOrientedImageData()
    image.ShallowCopy(_image(labels))
    image.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(labels.affine))
    named = {values[0]: name for name, values in labels.structures.items() if len(values) == 1}
    with slicer.util.NodeModify(node):
        node.GetSegmentation().RemoveAllSegments()
        node.GetSegmentation().SetConversionParameter(
            converter.GetReferenceImageGeometryParameterName(),
            converter.SerializeImageGeometry(image),
        )
        for index, (value, name) in enumerate(named.items()):
            segment = slicer.vtkSegment()
            segment.SetName(name)
            segment.SetColor(*distinctColour(index))
            segment.SetLabelValue(value)
            segment.AddRepresentation(kind, image)
            node.GetSegmentation().AddSegment(segment, name)


def fillGridTransform(node: Any, displacements: Volume) -> None:
    """A model under the node moves by the (n_i, n_j, n_k, 3) displacements, in RAS mm."""
    grid, axes = _image(displacements, float), np.eye(4)
    grid.SetOrigin(*displacements.affine[:3, 3])
    grid.SetSpacing(*displacements.spacing)
    axes[:3, :3] = displacements.affine[:3, :3] / displacements.spacing
    transform = slicer.vtkOrientedGridTransform()
    transform.SetDisplacementGridData(grid)
    transform.SetGridDirectionMatrix(slicer.util.vtkMatrixFromArray(axes))
    node.SetAndObserveTransformToParent(transform)


def fillPoints(node: Any, positions: Floats) -> None:
    if not np.array_equal(currentPositions(node), positions):
        slicer.util.updateMarkupsControlPointsFromArray(node, np.reshape(positions, (-1, 3)), True)


def _image(volume: Volume, kind: Any = None) -> vtkImageData:
    narrower = {"b": np.uint8, "i": np.int32 if volume.values.itemsize == 8 else None}
    kind = kind or narrower.get(volume.values.dtype.kind) or volume.values.dtype
    values = np.ascontiguousarray(volume.values.swapaxes(0, 2), kind)
    image = vtkImageData(dimensions=volume.values.shape[:3])
    flat = values.reshape(image.GetNumberOfPoints(), -1)
    image.GetPointData().SetScalars(numpy_to_vtk(flat, deep=True))
    return image


def _toWorld(node: Any) -> vtkGeneralTransform:
    transform = vtkGeneralTransform()
    parent = node.GetParentTransformNode()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(parent, None, transform)
    return transform


def _matrixToWorld(node: Any) -> Floats | None:
    """None if a parent transform warps."""
    parent = node.GetParentTransformNode()
    if not parent:
        return np.eye(4)
    if not parent.IsTransformToWorldLinear():
        return None
    matrix = vtkMatrix4x4()
    parent.GetMatrixTransformToWorld(matrix)
    return slicer.util.arrayFromVTKMatrix(matrix)


def _hardened(node: Any) -> Any:
    """A copy of a segmentation outside the scene, with the parent transforms applied."""
    copy = node.NewInstance()
    copy.CopyContent(node)
    segmentation = copy.GetSegmentation()
    kind = slicer.vtkSegmentationConverter.GetSegmentationBinaryLabelmapRepresentationName()
    if _matrixToWorld(node) is None and segmentation.GetSourceRepresentationName() == kind:
        for layer in map(segmentation.GetLayerDataObject, range(segmentation.GetNumberOfLayers())):
            if not layer.IsEmpty():
                resampling.warp(layer, _toWorld(node), node.GetName(), labels=True)
    elif node.GetParentTransformNode():
        copy.ApplyTransform(_toWorld(node))
    return copy


def _writeSegmentation(node: Any, path: Path) -> None:
    if not node.GetSegmentation().GetNumberOfSegments():
        raise _empty(node)
    copy = _hardened(node)
    resampling.fillSurfaces(copy.GetSegmentation())
    storage = slicer.vtkMRMLSegmentationStorageNode()
    storage.SetFileName(str(path))
    if not storage.WriteData(copy):
        raise OSError(_("{file} could not be written.").format(file=path))


def _customColourTable(node: Any) -> Any:
    """A label map's colour table, unless it is one of Slicer's, whose names say nothing of it."""
    table = node.GetDisplayNode() and node.GetDisplayNode().GetColorNode()
    isCustom = table and table.IsA("vtkMRMLColorTableNode") and not table.GetSingletonTag()
    return table if isCustom else None


def _empty(node: Any) -> InputError:
    return InputError(_("{node}: it is empty. Choose another.").format(node=node.GetName()))
