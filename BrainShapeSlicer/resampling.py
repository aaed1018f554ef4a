"""Putting on a grid what has none in the world: a warped image, or segments that are surfaces."""

import itertools
from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _
from vtkmodules.vtkCommonTransforms import vtkGeneralTransform
from vtkmodules.vtkImagingCore import vtkImageReslice

from brainshape.errors import InputError

_SAMPLES = 33  # along each edge of each face, to find where a warp takes an image's border
_MOST_VOXELS = 2**30
_COARSEST_MM, _LEAST_ACROSS = 0.5, 128  # of the grid that surfaces are filled on


def warp(image: Any, toWorld: Any, name: str, *, labels: bool) -> None:
    """Resample a vtkOrientedImageData in place, on its own lattice grown to hold all of it."""
    toRas = slicer.util.vtkMatrixFromArray(np.eye(4))
    image.GetImageToWorldMatrix(toRas)
    indices = vtkGeneralTransform()  # from a voxel to where it goes, in voxels
    indices.PostMultiply()
    indices.Concatenate(toRas)
    indices.Concatenate(toWorld)
    toVoxels = np.linalg.inv(slicer.util.arrayFromVTKMatrix(toRas))
    indices.Concatenate(slicer.util.vtkMatrixFromArray(toVoxels))
    moved = np.array([indices.TransformPoint(*point) for point in _border(image.GetExtent())])
    low, high = np.floor(moved.min(axis=0)) - 2, np.ceil(moved.max(axis=0)) + 2
    if not np.prod(high - low) < _MOST_VOXELS:
        message = _("{node}: its transform spreads it too far to resample. Check the transform.")
        raise InputError(message.format(node=name))
    voxels = slicer.vtkOrientedImageData()
    voxels.SetExtent(image.GetExtent())
    voxels.GetPointData().ShallowCopy(image.GetPointData())
    reslice = vtkImageReslice(output_origin=(0, 0, 0), output_spacing=(1, 1, 1))
    reslice.SetInputData(voxels)
    reslice.SetResliceTransform(indices.GetInverse())
    reslice.SetOutputExtent(*np.column_stack([low, high]).astype(int).ravel())
    if not labels:
        reslice.SetInterpolationModeToLinear()
    reslice.Update()
    image.SetExtent(reslice.GetOutput().GetExtent())
    image.GetPointData().ShallowCopy(reslice.GetOutput().GetPointData())


def fillSurfaces(segmentation: Any) -> None:
    """Make a vtkSegmentation's source a label map, on its reference grid unless that is too fine.

    With no grid, Slicer would choose one so fine that it takes gigabytes.
    """
    converter = slicer.vtkSegmentationConverter
    labelmap = converter.GetSegmentationBinaryLabelmapRepresentationName()
    parameter = converter.GetReferenceImageGeometryParameterName()
    if segmentation.GetSourceRepresentationName() == labelmap:
        return
    bounds, grid = [0.0] * 6, slicer.vtkOrientedImageData()
    segmentation.RemoveRepresentation(labelmap)
    segmentation.GetBounds(bounds)
    low, high = np.array(bounds[::2]), np.array(bounds[1::2])
    spacing = min(_COARSEST_MM, (high - low).max() / _LEAST_ACROSS)
    given = segmentation.GetConversionParameter(parameter)
    isGiven = given and converter.DeserializeImageGeometry(given, grid, False)
    if spacing > 0 and not (isGiven and np.prod(grid.GetSpacing()) >= spacing**3):
        grid = slicer.vtkOrientedImageData()
        grid.SetOrigin(*(low - spacing))
        grid.SetSpacing(spacing, spacing, spacing)
        grid.SetDimensions(*(np.ceil((high - low) / spacing).astype(int) + 3))
        segmentation.SetConversionParameter(parameter, converter.SerializeImageGeometry(grid))
    segmentation.CreateRepresentation(labelmap)
    segmentation.SetSourceRepresentationName(labelmap)


def _border(extent: Any) -> list[tuple[float, ...]]:
    """Points on the six faces of a block of voxels."""
    edges = [np.linspace(extent[i] - 0.5, extent[i + 1] + 0.5, _SAMPLES) for i in (0, 2, 4)]
    faces = ([*edges[:axis], edges[axis][[0, -1]], *edges[axis + 1 :]] for axis in range(3))
    return [point for face in faces for point in itertools.product(*face)]
