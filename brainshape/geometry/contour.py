"""The zero level of a field as a triangle mesh, by marching tetrahedra."""

from functools import cache

import numpy as np

from brainshape.arrays import Ints
from brainshape.geometry.lattice import TETRAHEDRA, strides
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume

_CLEARANCE = 0.02  # of an edge: keeps vertices off the nodes, where triangles would vanish


def contour(field: Volume) -> Surface:
    """The border of the region where the field is positive, which must not reach the grid's faces.

    It is a closed, outward manifold that does not cross itself, and has the region's topology as
    `lattice` measures it.
    """
    values = field.values.ravel()
    inside = values > 0
    offsets = TETRAHEDRA @ strides(field.values.shape)  # (6, 4)
    first = inside[: -offsets.max()]
    mixed = np.zeros(len(first), bool)
    for offset in np.unique(offsets):
        mixed |= inside[offset : offset + len(first)] != first
    cells = np.flatnonzero(mixed)

    keys = []
    for corners, offset in zip(TETRAHEDRA, offsets, strict=True):
        nodes = cells[:, None] + offset
        cases = inside[nodes] @ (1, 2, 4, 8)
        mirrored = np.linalg.det(corners[1:]) * np.linalg.det(field.affine[:3, :3]) < 0
        for case in range(1, 15):
            ends = nodes[cases == case][:, _triangles(case)].reshape(-1, 3, 2)
            keys.append((ends @ (len(values), 1))[:, :: -1 if mirrored else 1])
    crossed, faces = np.unique(np.concatenate(keys), return_inverse=True)
    inner, outer = np.divmod(crossed, len(values))
    share = np.clip(values[inner] / (values[inner] - values[outer]), _CLEARANCE, 1 - _CLEARANCE)
    start, end = (np.transpose(np.unravel_index(n, field.values.shape)) for n in (inner, outer))
    return Surface(field.to_ras(start + share[:, None] * (end - start)), faces.reshape(-1, 3))


@cache
def _triangles(case: int) -> Ints:
    """(1 or 2, 3, 2): triangles as (inner, outer) corner pairs of a right-handed tetrahedron."""
    inner = [k for k in range(4) if case >> k & 1]
    outer = [k for k in range(4) if k not in inner]
    cut = np.array([(a, b) for a in inner for b in outer])
    triangles = cut[[[0, 1, 2]] if len(cut) == 3 else [[0, 1, 3], [0, 3, 2]]]
    corners = np.r_[np.zeros((1, 3)), np.eye(3)]
    a, b, c = corners[triangles[0]].mean(axis=1)
    outward = np.cross(b - a, c - a) @ (corners[outer[0]] - corners[inner[0]]) > 0
    return triangles if outward else triangles[:, ::-1]
