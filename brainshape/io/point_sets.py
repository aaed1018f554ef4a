"""Read and write landmarks, unlabelled points and curves. In memory they are in RAS millimetres.

``read_shape("fundus.mrk.json")`` gives what the file holds, and
``read_shape("outline.csv", notes, kind="curve")`` says what bare points stand for.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from brainshape.arrays import Floats, Values
from brainshape.errors import InputError
from brainshape.geometry.point_sets import Curve, Landmarks, Points, Shape, kind_of
from brainshape.geometry.polydata import to_polydata
from brainshape.geometry.surface import Surface
from brainshape.io import markups, vtk_meshes
from brainshape.io.limits import MAX_BYTES, check_limit
from brainshape.io.markups import Markup
from brainshape.io.reading import AnyPath, existing_file, refusing_damage
from brainshape.io.surfaces import LPS_FLIP, is_marked_ras, read_surface, write_surface
from brainshape.notes import Notes

KINDS = ("auto", "landmarks", "points", "curve", "closed-curve", "surface")

_READERS = {
    ".json": markups.read_markups_json,
    ".fcsv": markups.read_fcsv,
    **dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx", ".xyz"), markups.read_coordinates),
    **dict.fromkeys((".particles", ".lpts", ".wpts"), markups.read_coordinates),  # ShapeWorks
}


def read_shape(path: AnyPath, notes: Notes | None = None, *, kind: str = "auto") -> Shape:
    """A shape of one of `KINDS`, from markups, a table of coordinates, VTK or any surface file.

    With "auto", triangles are a surface; lines, markups curves and points that end where they
    start are a curve; other points are landmarks. Any shape's points can be taken as landmarks or
    as unlabelled points, and bare points as a curve, in their order.
    """
    notes = notes or Notes()
    file = existing_file(path, notes)
    check_limit(file, file.stat().st_size, MAX_BYTES, "bytes")
    shape: Shape | None = None
    if reader := _READERS.get(file.suffix.lower()):
        shape = _from_markups(file, reader(file, notes), kind, notes)
    elif file.suffix.lower() in (".vtk", ".vtp"):
        with refusing_damage(file, "a VTK file"):
            data, header = vtk_meshes.read_polydata(file)
            if data.GetNumberOfPoints() and not data.GetNumberOfPolys() + data.GetNumberOfStrips():
                shape = from_lines(data)
                flip = 1 if is_marked_ras(file, header, notes) else LPS_FLIP
                shape = shape.with_points(shape.points * flip)
    return as_kind(shape or read_surface(file, notes, one_piece=False), kind, str(file))


def as_kind(shape: Shape, kind: str, name: str) -> Shape:
    """The shape taken as one of `KINDS`."""
    if kind in ("auto", kind_of(shape)):
        return shape
    if kind in ("landmarks", "points"):
        return (Landmarks if kind == "landmarks" else Points)(shape.points)
    if kind in ("curve", "closed-curve") and not isinstance(shape, Surface):
        closed = kind == "closed-curve"
        return shape if isinstance(shape, Curve) else Curve.through(shape.points, closed=closed)
    raise InputError(
        f"{name}: its kind is {kind_of(shape)}. Give a {kind}, or choose another kind."
    )


def write_shape(shape: Shape, path: Path, arrays: Mapping[str, Values] | None = None) -> None:
    """Write a .vtp file with these point arrays: triangles, lines or vertices, by the kind."""
    if isinstance(shape, Surface):
        write_surface(shape.with_arrays(arrays or {}), path)
    else:
        data = as_polydata(shape.with_points(shape.points * LPS_FLIP), arrays)
        mark = vtkStringArray()
        mark.SetName("SPACE")
        mark.InsertNextValue("LPS")
        data.GetFieldData().AddArray(mark)
        vtk_meshes._write(vtkXMLPolyDataWriter(), data, path)


def as_polydata(shape: Shape, arrays: Mapping[str, Values] | None = None) -> vtkPolyData:
    """A copy for VTK, with these point arrays. Coordinates pass unchanged."""
    if isinstance(shape, Surface):
        return to_polydata(shape.with_arrays(arrays or {}))
    data = to_polydata(Surface(shape.points, np.empty((0, 3), np.int64), arrays or {}))
    corners = shape.edges if isinstance(shape, Curve) else np.arange(len(shape.points))[:, None]
    cells = vtkCellArray()
    cells.SetData(
        numpy_to_vtkIdTypeArray(np.arange(0, corners.size + 1, corners.shape[1]), deep=True),
        numpy_to_vtkIdTypeArray(corners.ravel(), deep=True),
    )
    (data.SetLines if isinstance(shape, Curve) else data.SetVerts)(cells)
    return data


def from_lines(data: vtkPolyData) -> Curve | Landmarks:
    """VTK's lines as a curve, or its points where it has none. Coordinates pass unchanged."""
    points = vtk_to_numpy(data.GetPoints().GetData()).astype(np.float64)
    if not data.GetNumberOfLines():
        return Landmarks(points)
    corners = vtk_to_numpy(data.GetLines().GetConnectivityArray())
    starts = np.setdiff1d(
        np.arange(1, len(corners)), vtk_to_numpy(data.GetLines().GetOffsetsArray())
    )
    edges = np.c_[corners[starts - 1], corners[starts]]
    if not len(edges) or edges.min() < 0 or edges.max() >= len(points):
        raise ValueError("the lines do not fit the points")
    return Curve(points, edges)


def _from_markups(file: Path, markups: list[Markup], kind: str, notes: Notes) -> Shape:
    markups = [markup for markup in markups if len(markup.points)]
    if not markups:
        raise InputError(f"{file}: there are no points in it. Place some, and save it again.")
    first = markups[0].points
    returns = len(first) > 3 and bool((first[0] == first[-1]).all())
    is_curve = "curve" in kind or (kind == "auto" and (markups[0].is_curve or returns))
    if kind == "auto" and len({markup.is_curve for markup in markups}) > 1:
        raise InputError(f"{file}: it holds both curves and points. Save each in its own file.")
    if is_curve or kind == "points":
        lines = [_placed(file, markup, notes) for markup in markups]
        if not is_curve:
            return Points(np.concatenate(lines))
        for index, (line, markup) in enumerate(zip(lines, markups, strict=True)):
            if len(line) < 2:
                raise InputError(f"{file}: a curve has fewer than two points. Add some.")
            if (markup.closed or kind == "closed-curve") and (line[0] != line[-1]).any():
                lines[index] = np.r_[line, line[:1]]
        return Curve.through(*lines)
    points = np.concatenate([markup.points for markup in markups])
    names = tuple(name for markup in markups for name in markup.names)
    if (unplaced := ~np.isfinite(points).all(axis=1)).any():
        name = names[unplaced.argmax()] if names else ""
        raise InputError(
            f"{file}: the landmark {name or unplaced.argmax() + 1} has no position. "
            "Place it, or remove it from every set."
        )
    return Landmarks(points, names)


def _placed(file: Path, markup: Markup, notes: Notes) -> Floats:
    placed = np.isfinite(markup.points).all(axis=1)
    if not placed.all():
        notes.repair(f"{file}: points with no position were left out ({(~placed).sum()}).")
    return markup.points[placed]
