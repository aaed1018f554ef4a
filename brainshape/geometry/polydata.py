"""Between `Surface` and VTK's `vtkPolyData`. Coordinates pass unchanged."""

from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData, vtkPolygon

from brainshape.arrays import Floats, Ints
from brainshape.geometry.surface import Surface

_DISPLAY_ARRAYS = ("normals", "tcoords")


def to_polydata(surface: Surface) -> vtkPolyData:
    """A copy in double precision, with the surface's arrays as point data."""
    points, cells, polydata = vtkPoints(), vtkCellArray(), vtkPolyData()
    points.SetData(numpy_to_vtk(surface.points, deep=True))
    cells.SetData(
        numpy_to_vtkIdTypeArray(np.arange(0, surface.faces.size + 1, 3), deep=True),
        numpy_to_vtkIdTypeArray(surface.faces.ravel(), deep=True),
    )
    polydata.SetPoints(points)
    polydata.SetPolys(cells)
    for name, given in surface.arrays.items():
        values = np.asarray(given)
        values = values.astype(np.uint8 if values.dtype == bool else values.dtype.newbyteorder("="))
        array = numpy_to_vtk(values.reshape(len(values), -1), deep=True)
        array.SetName(name)
        polydata.GetPointData().AddArray(array)
    return polydata


def from_polydata(polydata: vtkPolyData) -> Surface:
    """A copy, not yet validated, with polygons and strips as triangles and vertices in order.

    Numeric point arrays are kept, except normals and texture coordinates. Lines are left out.
    """
    if not polydata.GetNumberOfPoints():
        return Surface(np.empty((0, 3)), np.empty((0, 3), np.int64))
    points = vtk_to_numpy(polydata.GetPoints().GetData()).astype(np.float64)
    faces = np.r_[
        triangulate(points, *_cells(polydata.GetPolys())), _unstrip(*_cells(polydata.GetStrips()))
    ]
    data = polydata.GetPointData()
    display = [array.GetName() for array in (data.GetNormals(), data.GetTCoords()) if array]
    arrays = {}
    for array in map(data.GetArray, range(data.GetNumberOfArrays())):
        name = array.GetName() if array else None
        if not name or name in display or name.lower() in _DISPLAY_ARRAYS:
            continue
        if array.GetNumberOfTuples() == len(points) and not array.IsA("vtkBitArray"):
            arrays[name if isinstance(name, str) else name.decode("latin-1")] = vtk_to_numpy(
                array
            ).copy()
    return Surface(points, faces, arrays)


def triangulate(points: Floats, sizes: Ints, corners: Ints) -> Ints:
    """(n, 3) triangles of polygons, given each one's number of corners and all their corners."""
    if (sizes == 3).all():
        return corners.reshape(-1, 3)
    owner, start, step = _triangle_slots(sizes)
    faces = corners[np.c_[start, start + step + 1, start + step + 2]]
    if not len(faces) or faces.min() < 0 or faces.max() >= len(points):
        return faces  # Validation names the face.
    # A fan folds over where its polygon is concave.
    a, b, c = points[faces.T]
    normals, totals = np.cross(b - a, c - a), np.zeros((len(sizes), 3))
    np.add.at(totals, owner, normals)
    folded = (np.sum(normals * totals[owner], axis=1) <= 0) & (sizes[owner] > 3)
    for polygon in np.unique(owner[folded]):
        first, size = np.searchsorted(owner, polygon), sizes[polygon]
        ring = corners[start[first] : start[first] + size]
        if len(ears := _clip_ears(points[ring])) == size - 2:
            faces[first : first + size - 2] = ring[ears]
    return faces


def _clip_ears(ring: Floats) -> Ints:
    polygon, ears = vtkPolygon(), vtkIdList()
    polygon.GetPoints().SetData(numpy_to_vtk(ring, deep=True))
    for index in range(len(ring)):
        polygon.GetPointIds().InsertNextId(index)
    polygon.TriangulateLocalIds(0, ears)
    return np.array([ears.GetId(i) for i in range(ears.GetNumberOfIds())], int).reshape(-1, 3)


def _cells(cells: Any) -> tuple[Ints, Ints]:
    if not cells.GetNumberOfCells():
        return np.empty(0, np.int64), np.empty(0, np.int64)
    sizes = np.diff(vtk_to_numpy(cells.GetOffsetsArray())).astype(np.int64)
    corners = vtk_to_numpy(cells.GetConnectivityArray()).astype(np.int64)
    if sizes.min() < 0 or sizes.sum() != len(corners):
        raise ValueError("the cells' offsets do not match their corners")
    return sizes, corners


def _triangle_slots(sizes: Ints) -> tuple[Ints, Ints, Ints]:
    """For each triangle: its cell, where that cell's corners start, and its place in the cell."""
    counts = np.maximum(sizes - 2, 0)
    owner = np.repeat(np.arange(len(sizes)), counts)
    step = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    return owner, (np.cumsum(sizes) - sizes)[owner], step


def _unstrip(sizes: Ints, corners: Ints) -> Ints:
    _, start, step = _triangle_slots(sizes)
    first, odd = start + step, step % 2
    return corners[np.c_[first + odd, first + 1 - odd, first + 2]]
