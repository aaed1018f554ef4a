"""Legacy VTK and VTP files, with coordinates as stored."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import (
    vtkLogger,
    vtkOutputWindow,
    vtkStringArray,
    vtkStringOutputWindow,
)
from vtkmodules.vtkCommonDataModel import VTK_POLYGON, VTK_QUAD, VTK_TRIANGLE, vtkPolyData
from vtkmodules.vtkIOLegacy import vtkPolyDataReader, vtkPolyDataWriter, vtkUnstructuredGridReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLPolyDataWriter

from brainshape.errors import InputError
from brainshape.geometry.polydata import from_polydata, to_polydata
from brainshape.geometry.surface import Surface
from brainshape.io.limits import MAX_BYTES, check_limit, check_mesh
from brainshape.io.vtp_sizes import check_vtp_sizes

_LEGACY_COUNTS = re.compile(
    rb"(?i)\n(POINTS|POLYGONS|TRIANGLE_STRIPS|LINES|VERTICES|CELLS|POINT_DATA|CELL_DATA)"
    rb" +(-?\d+)(?: +(-?\d+))?"
)
_CELL_LIST = re.compile(
    rb"(?i)(?:POLYGONS|TRIANGLE_STRIPS|LINES|VERTICES|CELLS) +(\d+) +(\d+)[ \r]*\n(?!OFFSETS)"
)
_LEGACY_FIELD = re.compile(rb"\n[!-~]+ (\d+) (\d+) [a-z_]{3}")


def read_vtk_mesh(path: Path) -> tuple[Surface, str]:
    """The mesh, and the text in which to look for its SPACE mark."""
    data, header = read_polydata(path)
    return from_polydata(data), header


def read_polydata(path: Path) -> tuple[vtkPolyData, str]:
    """Whatever a .vtp or .vtk file holds, and the text in which to look for its SPACE mark."""
    return _read_vtp(path) if path.suffix.lower() == ".vtp" else _read_legacy(path)


def _read_legacy(path: Path) -> tuple[vtkPolyData, str]:
    content = path.read_bytes()
    counts = [
        (word.upper(), int(count), int(size or 0))
        for word, count, size in _LEGACY_COUNTS.findall(content)
    ]
    for word, count, _ in counts:
        check_mesh(path, *((count, 0) if word.startswith(b"POINT") else (0, count)))
    claims = [number for _, *numbers in counts for number in numbers]
    claims += [int(width) * int(count) for width, count in _LEGACY_FIELD.findall(content)]
    if not all(0 <= claim <= len(content) for claim in claims):
        raise EOFError
    _check_cell_lists(content)
    dataset = re.search(rb"(?i)\nDATASET\s+(\w+)", content[:2000])
    is_grid = dataset and dataset[1].upper() == b"UNSTRUCTURED_GRID"
    reader = vtkUnstructuredGridReader() if is_grid else vtkPolyDataReader()
    for kind in ("Scalars", "Vectors", "Tensors", "ColorScalars", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()
    data = _output(reader, path)
    # VTK takes a file that stops where an array should start for a whole one.
    if re.search(rb"\n(SCALARS|LOOKUP_TABLE) .*\s*\Z", content[-300:]):
        raise EOFError
    header = content.split(b"\n", 2)[1].decode("latin-1") + _field_mark(data)
    return _grid_as_polydata(data, path) if is_grid else data, header


def _check_cell_lists(content: bytes) -> None:
    """Before version 5 each cell starts with its length. VTK crashes where a length is wrong."""
    is_binary = re.search(rb"(?im)^BINARY\s*$", content[:1000])
    for match in _CELL_LIST.finditer(content):
        count, size = int(match[1]), int(match[2])
        if is_binary:
            numbers = np.frombuffer(content, ">i4", size, match.end())
        else:
            numbers = np.array(content[match.end() :].split(maxsplit=size)[:size], np.int64)
        if len(numbers) == size == 4 * count and (numbers[::4] == 3).all():
            continue
        place = 0
        while place < size and numbers[place] >= 0:
            place += int(numbers[place]) + 1
        if place != size:
            raise ValueError("the cells' lengths do not add up")


def _read_vtp(path: Path) -> tuple[vtkPolyData, str]:
    content = path.read_bytes()
    if b"</VTKFile>" not in content[-200:]:
        raise EOFError
    tags = content.partition(b"<AppendedData")[0]

    def claimed(what: bytes) -> list[int]:
        return [int(n) for n in re.findall(rb"NumberOf(?:%s)\s*=\s*[\"']\s*(-?\d+)" % what, tags)]

    vertices = sum(claimed(b"Points"))
    check_mesh(path, vertices, sum(claimed(b"Polys|Strips|Lines|Verts")))
    tuples = max([vertices, *claimed(b"Tuples")])
    check_limit(path, 4 * tuples * sum(claimed(b"Components")), MAX_BYTES, "bytes")
    check_vtp_sizes(content)
    data = _output(vtkXMLPolyDataReader(), path)
    return data, _field_mark(data)


def write_legacy(surface: Surface, path: Path, space: str) -> None:
    """Binary, in the 4.2 layout that programs built on any VTK can read."""
    writer = vtkPolyDataWriter()
    writer.SetFileVersion(vtkPolyDataWriter.VTK_LEGACY_READER_VERSION_4_2)
    writer.SetFileTypeToBinary()
    writer.SetHeader(f"BrainShape output. SPACE={space}")
    _write(writer, to_polydata(surface), path)


def write_vtp(surface: Surface, path: Path, space: str) -> None:
    """Compressed, with the mark as a field array."""
    data, mark = to_polydata(surface), vtkStringArray()
    mark.SetName("SPACE")
    mark.InsertNextValue(space)
    data.GetFieldData().AddArray(mark)
    for index, name in enumerate(surface.arrays):
        # VTK puts names into its XML as they are.
        escaped = re.sub(r'[&<>"]', lambda match: f"&#{ord(match[0])};", name)
        data.GetPointData().GetArray(index).SetName(escaped)
    _write(vtkXMLPolyDataWriter(), data, path)


@contextmanager
def _complaints() -> Iterator[Any]:
    """Collect what VTK would print."""
    window, shown = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield window
    finally:
        vtkLogger.SetStderrVerbosity(verbosity)
        vtkOutputWindow.SetInstance(shown)


def _output(reader: Any, path: Path) -> Any:
    reader.SetFileName(str(path))
    with _complaints() as window:
        reader.Update()
    if reader.GetErrorCode() or window.GetOutput():
        raise ValueError(window.GetOutput())
    return reader.GetOutput()


def _write(writer: Any, data: vtkPolyData, path: Path) -> None:
    path.write_bytes(b"")  # Python says why a file cannot be made; VTK does not.
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    with _complaints() as window:
        written = writer.Write()
    if not written or writer.GetErrorCode() or window.GetOutput():
        raise OSError(f"{path} could not be written; the disk may be full")


def _field_mark(data: Any) -> str:
    mark = vtkStringArray.SafeDownCast(data.GetFieldData().GetAbstractArray("SPACE"))
    return f" SPACE={mark.GetValue(0)}" if mark and mark.GetNumberOfValues() else ""


def _grid_as_polydata(grid: Any, path: Path) -> vtkPolyData:
    kinds = {grid.GetCellType(index) for index in range(grid.GetNumberOfCells())}
    if not kinds or not kinds <= {VTK_TRIANGLE, VTK_QUAD, VTK_POLYGON}:
        raise InputError(f"{path}: the grid is not made of polygons alone. Extract its surface.")
    data = vtkPolyData()
    data.SetPoints(grid.GetPoints())
    data.SetPolys(grid.GetCells())
    data.GetPointData().ShallowCopy(grid.GetPointData())
    return data
