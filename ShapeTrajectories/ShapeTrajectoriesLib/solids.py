"""Curves and points as thin surfaces, so that every kind of shape is drawn in the same way."""

from collections.abc import Sequence

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.geometry.point_sets import Curve, Shape
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import unit

_SIDES = 6
_CORNERS = np.r_[np.eye(3), -np.eye(3)]
_OCTAHEDRON = np.array(
    [(0, 1, 2), (1, 3, 2), (3, 4, 2), (4, 0, 2), (1, 0, 5), (3, 1, 5), (4, 3, 5), (0, 4, 5)]
)


def solid(shapes: Sequence[Shape], radius: float) -> Surface:
    """All in one mesh, whose array `point` says which given point each vertex stands for."""
    points, faces, owners, vertices, given = [], [], [], 0, 0
    for shape in shapes:
        solid = _solid(shape, radius)
        points.append(solid.points)
        faces.append(solid.faces + vertices)
        owners.append(solid.arrays["point"] + given)
        vertices, given = vertices + len(solid.points), given + len(shape.points)
    return Surface(np.concatenate(points), np.concatenate(faces), {"point": np.concatenate(owners)})


def _solid(shape: Shape, radius: float) -> Surface:
    index = np.arange(len(shape.points))
    if isinstance(shape, Surface):
        return Surface(shape.points, shape.faces, {"point": index})
    if not isinstance(shape, Curve):
        return _copies(shape.points[:, None] + 3 * radius * _CORNERS, _OCTAHEDRON, index.repeat(6))
    ends = shape.points[shape.edges]
    along = unit(ends[:, 1] - ends[:, 0])
    across = unit(np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)]))
    side = np.arange(_SIDES)
    turns = 2 * np.pi * side[:, None, None] / _SIDES
    rings = (np.cos(turns) * across + np.sin(turns) * np.cross(along, across)).swapaxes(0, 1)
    onward = np.roll(side, -1)
    wall = np.r_[np.c_[side, onward, side + _SIDES], np.c_[onward, onward + _SIDES, side + _SIDES]]
    points = (ends[:, :, None] + radius * rings[:, None]).reshape(len(ends), -1, 3)
    return _copies(points, wall, shape.edges.repeat(_SIDES))


def _copies(points: Floats, faces: Ints, owners: Ints) -> Surface:
    starts = np.arange(len(points))[:, None, None] * points.shape[1]
    return Surface(points.reshape(-1, 3), (faces + starts).reshape(-1, 3), {"point": owners})
