"""Updating model nodes in place, so that a slider costs only what it changes."""

from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkDataObject, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkGlyph3D, vtkTubeFilter
from vtkmodules.vtkFiltersSources import vtkArrowSource

from brainshape.arrays import Floats, Values
from brainshape.geometry.polydata import to_polydata
from brainshape.geometry.surface import Surface
from BrainShapeSlicer.colours import Labels
from BrainShapeSlicer.marks import SHOWN


def updateMesh(node: Any, surface: Surface) -> None:
    """While the triangles stay the same, arrays that the user added are kept."""
    mesh = node.GetPolyData()
    corners = vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()) if mesh else None
    if corners is None or not np.array_equal(corners, surface.faces.ravel()):
        node.SetAndObservePolyData(shadedMesh(surface))
        return
    mesh.SetPoints(_points(surface.points))
    mesh.GetPointData().SetNormals(namedArray("Normals", surface.vertex_normals))
    for name, values in surface.arrays.items():
        mesh.GetPointData().AddArray(namedArray(name, values))
    mesh.Modified()


def shadedMesh(surface: Surface) -> vtkPolyData:
    mesh = to_polydata(surface)
    mesh.GetFieldData().RemoveArray("SPACE")  # Slicer marks the file itself when it saves one
    mesh.GetPointData().SetNormals(namedArray("Normals", surface.vertex_normals))
    return mesh


def pointArrays(node: Any) -> dict[str, Values]:
    data = node.GetPolyData().GetPointData()
    arrays = filter(None, map(data.GetArray, range(data.GetNumberOfArrays())))
    return {
        array.GetName(): vtk_to_numpy(array)
        for array in arrays
        if array.GetNumberOfComponents() == 1 and array.GetName() != SHOWN
    }


def setShownValues(mesh: vtkPolyData, values: Values, location: int) -> None:
    """`location` is vtkDataObject.POINT or CELL."""
    for each in (vtkDataObject.POINT, vtkDataObject.CELL):
        mesh.GetAttributes(each).RemoveArray(SHOWN)
    mesh.GetAttributes(location).AddArray(namedArray(SHOWN, np.asarray(values, np.float32)))
    mesh.Modified()


def labelsByFace(labels: Labels, surface: Surface) -> Values:
    """Each face's commonest label as a place in `labels.names`, or NaN if it has no name.

    Labels are shown by face, as interpolation would put a third label between two others.
    """
    first, second, third = np.asarray(labels.values)[surface.faces.T]
    commonest = np.where(second == third, second, first)
    places = np.full(len(commonest), np.nan)
    for place, label in enumerate(labels.names):
        places[commonest == label] = place
    return places


def tubes(segments: Floats, radius: float) -> vtkPolyData:
    """(n, 2, 3) line segments as tubes, which a surface cannot hide as it would a line."""
    lines, cells = vtkPolyData(), vtkCellArray()
    lines.SetPoints(_points(np.reshape(segments, (-1, 3))))
    for index in range(len(segments)):
        cells.InsertNextCell(2, (2 * index, 2 * index + 1))
    lines.SetLines(cells)
    tube = vtkTubeFilter(radius=radius, number_of_sides=6)
    tube.SetInputData(lines)
    tube.Update()
    return tube.GetOutput()


def arrows(origins: Floats, vectors: Floats) -> vtkPolyData:
    starts, arrow, glyphs = vtkPolyData(), vtkArrowSource(), vtkGlyph3D()
    starts.SetPoints(_points(origins))
    starts.GetPointData().SetVectors(namedArray("Vectors", vectors))
    glyphs.SetInputData(starts)
    glyphs.SetSourceConnection(arrow.GetOutputPort())
    glyphs.SetScaleModeToScaleByVector()
    glyphs.Update()
    return glyphs.GetOutput()


def namedArray(name: str, values: Values) -> Any:
    values = np.ascontiguousarray(values)
    array = numpy_to_vtk(values.astype(np.uint8) if values.dtype == bool else values, deep=True)
    array.SetName(name)
    return array


def _points(positions: Floats) -> vtkPoints:
    points = vtkPoints()
    points.SetData(namedArray("Points", np.asarray(positions, float)))
    return points
