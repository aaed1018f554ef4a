"""PLY files, with coordinates as stored. VTK's reader drops the properties of vertices."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from brainshape.arrays import Values
from brainshape.geometry.polydata import triangulate
from brainshape.geometry.surface import Surface
from brainshape.io.limits import MAX_FACES, check_limit, check_mesh

_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2",
    "int": "i4", "uint": "u4", "float": "f4", "double": "f8",
}  # fmt: skip
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
# Positions, normals and texture coordinates. A "t" on its own is data.
_NOT_DATA = (
    {"x", "y", "z"},
    {"nx", "ny", "nz"},
    {"u", "v"},
    {"s", "t"},
    {"texture_u", "texture_v"},
)


@dataclass
class _Element:
    name: str
    count: int
    # Each property's type, and for a list the type of its length.
    properties: dict[str, tuple[np.dtype, np.dtype | None]] = field(default_factory=dict)


def read_ply(path: Path) -> tuple[Surface, str]:
    """The mesh, and the text in which to look for its SPACE mark."""
    start, body = re.split(
        rb"(?<=[\r\n])end_header[ \t]*(?:\r?\n|\r)", path.read_bytes(), maxsplit=1
    )
    header = start.decode("latin-1")
    form = re.findall(r"[\r\n]format\s+(\w+)", header)[0]
    elements = _elements(header, form)
    counts = {element.name: element.count for element in elements}
    check_mesh(path, counts["vertex"], counts.get("face", 0))
    if form == "ascii":
        body = np.array(body.split(), float).tobytes()
    tables, offset = {}, 0
    for element in elements:
        check_limit(path, element.count, MAX_FACES, "elements")
        tables[element.name], offset = _columns(element, body, offset, form == "ascii")
    vertex, face = tables["vertex"], tables.get("face", {})
    points = np.column_stack([vertex[axis] for axis in "xyz"]).astype(float)
    key = "vertex_index" if "vertex_index" in face else "vertex_indices"
    sizes, corners = (np.asarray(face.get(k, []), np.int64) for k in (f"{key} sizes", key))
    skipped = {name for group in _NOT_DATA if group <= vertex.keys() for name in group}
    arrays = {
        unquote(name): values
        for name, values in vertex.items()
        if name not in skipped and " " not in name and f"{name} sizes" not in vertex
    }
    return Surface(points, triangulate(points, sizes, corners), arrays), header


def write_ply(surface: Surface, path: Path, space: str) -> None:
    """Binary, in double precision. Arrays with one value for each vertex are kept."""
    columns = dict(zip("xyz", surface.points.T, strict=True))
    for name, values in surface.arrays.items():
        if values.ndim == 1 and name not in columns:
            columns[quote(name)] = values
    faces = np.empty(len(surface.faces), [("size", "u1"), ("corners", "<i4", 3)])
    faces["size"], faces["corners"] = 3, surface.faces
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment SPACE={space}",
        f"element vertex {len(surface.points)}",
        *(f"property double {name}" for name in columns),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    vertices = np.column_stack(list(columns.values())).astype("<f8")
    path.write_bytes("\n".join(header).encode() + vertices.tobytes() + faces.tobytes())


def _elements(header: str, form: str) -> list[_Element]:
    def dtype(name: str) -> np.dtype:
        return np.dtype(_ORDERS[form] + np.dtype(_TYPES.get(name, name)).char)

    elements: list[_Element] = []
    for line in header.splitlines():
        match line.split():
            case ["element", name, count]:
                elements.append(_Element(name, int(count)))
            case ["property", "list", length, item, name]:
                elements[-1].properties[name] = (dtype(item), dtype(length))
            case ["property", item, name]:
                elements[-1].properties[name] = (dtype(item), None)
    return elements


def _columns(
    element: _Element, body: bytes, offset: int, doubles: bool
) -> tuple[dict[str, Values], int]:
    """Each property's values, with "<name> sizes" for a list, and where the element ends."""
    runs: dict[str, list[Values]] = {}
    left, reach = element.count if element.properties else 0, element.count
    while left:
        # Take at once the run of records whose lists are as long as those of the next.
        layout = _layout(element, body, offset, doubles)
        fitting = max(1, min(left, reach, (len(body) - offset) // layout.itemsize))
        records = np.frombuffer(body, layout, fitting, offset)
        for name in layout.names or ():
            if name.endswith(" sizes") and (other := records[name] != records[name][0]).any():
                records = records[: other.argmax()]
        for name in layout.names or ():
            runs.setdefault(name, []).append(records[name].ravel())
        left, offset, reach = left - len(records), offset + records.nbytes, 8 * len(records)
    columns = {name: np.concatenate(parts) for name, parts in runs.items()}
    for name, (item, _) in element.properties.items():
        if name in columns and not (doubles and item.kind == "f"):
            columns[name] = columns[name].astype(item.newbyteorder("="))
    return columns, offset


def _layout(element: _Element, body: bytes, offset: int, doubles: bool) -> np.dtype:
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    for name, (item, length) in element.properties.items():
        shape: tuple[int, ...] = ()
        if length is not None:
            length = np.dtype(float) if doubles else length
            shape = (int(np.frombuffer(body, length, 1, offset + np.dtype(fields).itemsize)[0]),)
            fields.append((f"{name} sizes", length, ()))
        fields.append((name, np.dtype(float) if doubles else item, shape))
    return np.dtype(fields)
