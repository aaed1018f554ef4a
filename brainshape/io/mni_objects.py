"""MNI polygon files, as CIVET writes them. They end in .obj too, and are in RAS."""

import re

import numpy as np

from brainshape.geometry.polydata import triangulate
from brainshape.geometry.surface import Surface

_LIGHTING = 5  # numbers before the count of vertices


def is_mni_object(start: bytes) -> bool:
    """Whether a file that starts so holds MNI polygons, as text (P) or binary (p)."""
    return bool(re.match(rb"\s*P\s+[-+.\d]", start)) or (start[:1] == b"p" and b"\0" in start)


def read_mni_object(content: bytes) -> Surface:
    """The first object of the file."""
    is_text = content[:1] != b"p"
    if is_text:
        words = re.split(rb"\s[A-Z]\s", content.lstrip()[1:], maxsplit=1)[0].split()
        reals = wholes = np.array(words, float)
    else:  # in the writer's byte order, in which a count is small
        count = (len(content) - 1) // 4
        little = np.frombuffer(content, "<u4", 1, 1 + 4 * _LIGHTING)[0] < count
        reals, wholes = (
            np.frombuffer(content, "><"[int(little)] + kind, count, 1) for kind in ("f4", "i4")
        )
    vertices = int(wholes[_LIGHTING])
    place = _LIGHTING + 1 + 6 * vertices  # past the points and their normals
    faces, colouring = int(wholes[place]), int(wholes[place + 1])
    if vertices <= 0 or faces <= 0:
        raise ValueError("no polygons")
    place += 2 + {0: 1, 1: faces, 2: vertices}[colouring] * (4 if is_text else 1)
    ends = wholes[place : place + faces].astype(np.int64)
    sizes, corners = np.diff(ends, prepend=0), wholes[place + faces :][: ends[-1]]
    if len(ends) != faces or sizes.min() < 0 or len(corners) != ends[-1]:
        raise EOFError
    points = reals[_LIGHTING + 1 :][: 3 * vertices].reshape(-1, 3).astype(float)
    return Surface(points, triangulate(points, sizes, corners.astype(np.int64)))
