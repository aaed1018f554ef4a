"""STL and OBJ files, with coordinates as stored.

VTK's readers renumber the vertices of these, and return part of a file that is cut short.
"""

import re
from pathlib import Path

import numpy as np

from brainshape.geometry.polydata import triangulate
from brainshape.geometry.surface import Surface
from brainshape.io.limits import check_mesh

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def read_stl(path: Path) -> tuple[Surface, str]:
    """Separate triangles, and the text in which to look for the SPACE mark."""
    content = path.read_bytes()
    # Binary files may start with "solid" too.
    if content.lstrip()[:5].lower() == b"solid" and b"\0" not in content[:1000]:
        if b"endsolid" not in content[-500:].lower():
            raise EOFError
        content = content.replace(b"\r", b"\n")
        corners = re.findall(rb"(?im)^[ \t]*vertex\s+(\S+)\s+(\S+)\s+(\S+)", content)
        points, header = (
            np.array(corners, float).reshape(-1, 3),
            content.lstrip().partition(b"\n")[0],
        )
    else:
        count = int(np.frombuffer(content, "<u4", 1, 80)[0])
        check_mesh(path, 0, count)
        points = np.frombuffer(content, _STL_FACET, count, 84)["corners"].reshape(-1, 3)
        header = content[:80]
    return Surface(points, np.arange(len(points)).reshape(-1, 3)), header.decode("latin-1")


def write_stl(surface: Surface, path: Path, space: str) -> None:
    """Binary. The format has single precision, and keeps neither arrays nor vertex order."""
    facets = np.zeros(len(surface.faces), _STL_FACET)
    facets["normal"] = surface.area_vectors / np.maximum(surface.face_areas, 1e-300)[:, None]
    facets["corners"] = surface.points[surface.faces]
    header = f"BrainShape output. SPACE={space}".encode().ljust(80)
    path.write_bytes(header + len(facets).to_bytes(4, "little") + facets.tobytes())


def read_obj(path: Path) -> tuple[Surface, str]:
    """The mesh, and the text in which to look for its SPACE mark."""
    text = path.read_text("utf-8-sig", errors="replace").replace("\\\n", " ")
    points: list[list[str]] = []
    sizes, corners = [], []
    for line in text.splitlines():
        kind, *words = line.partition("#")[0].split() or [""]
        if kind in ("v", "f") and len(words) < 3:
            raise EOFError
        if kind == "v":
            points.append(words[:3])
        elif kind == "f":
            indices = [int(word.partition("/")[0]) for word in words]
            corners += [index - 1 if index >= 0 else len(points) + index for index in indices]
            sizes.append(len(indices))
    check_mesh(path, len(points), len(sizes))
    comments = " ".join(re.findall(r"#.*", text))
    # The format has no counts, but many writers state them in a comment.
    stated = re.search(r"(?i)# *faces: *(\d+)", comments)
    if stated and int(stated[1]) > len(sizes):
        raise EOFError
    positions = np.array(points, float).reshape(-1, 3)
    faces = triangulate(positions, np.array(sizes, np.int64), np.array(corners, np.int64))
    return Surface(positions, faces), comments


def write_obj(surface: Surface, path: Path, space: str) -> None:
    """The format keeps no arrays."""
    lines = [f"# BrainShape output. SPACE={space}", f"# Faces: {len(surface.faces)}"]
    lines += [f"v {x!r} {y!r} {z!r}" for x, y, z in surface.points.tolist()]
    lines += [f"f {a} {b} {c}" for a, b, c in (surface.faces + 1).tolist()]
    path.write_bytes("\n".join([*lines, ""]).encode())
