"""Shapes that are not surfaces: landmarks, unlabelled points and curves."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap


def in_three_dimensions(points: Floats) -> Floats:
    """(n, 3) from (n, 3), or from (n, 2) in the plane z = 0."""
    points = np.asarray(points, dtype=np.float64)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(
            f"The points have the shape {points.shape}. Give a row of 2 or 3 coordinates for each."
        )
    return np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))


@dataclass(frozen=True, eq=False)
class _PointSet:
    points: Floats  # (n, 3) in RAS mm; (n, 2) is taken to lie in the plane z = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", in_three_dimensions(self.points))

    def with_points(self, points: Floats) -> Self:
        """The same shape at other positions."""
        return replace(self, points=points)


@dataclass(frozen=True, eq=False)
class Points(_PointSet):
    """Unlabelled points: their order and number mean nothing."""


@dataclass(frozen=True, eq=False)
class Landmarks(_PointSet):
    """Points that correspond one to one: by name if two sets have the same names, else in order."""

    names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Curve(_PointSet):
    """One or more lines of straight segments. With no `edges`, one open line through the points."""

    edges: Ints = field(
        default_factory=lambda: np.empty((0, 2), np.int64)
    )  # (n_edges, 2), directed

    def __post_init__(self) -> None:
        super().__post_init__()
        starts = np.arange(len(self.points) - 1)
        edges = self.edges if len(self.edges) else np.c_[starts, starts + 1]
        object.__setattr__(self, "edges", np.asarray(edges, np.int64))

    @classmethod
    def through(cls, *lines: Floats, closed: bool = False) -> "Curve":
        """Lines through (n, 2 or 3) points. One that ends where it starts is closed anyway."""
        points: list[Floats] = []
        edges = []
        for line in map(in_three_dimensions, lines):
            returns = len(line) > 3 and bool((line[0] == line[-1]).all())
            index = np.arange(len(line) - returns) + sum(map(len, points))
            edges.append(np.c_[index, np.roll(index, -1)][: None if closed or returns else -1])
            points.append(line[: len(index)])
        return cls(np.concatenate(points), np.concatenate(edges))

    @property
    def edge_lengths(self) -> Floats:
        """(n_edges,) in mm."""
        start, end = self.points[self.edges.T]
        return np.linalg.norm(end - start, axis=1)

    def subdivided(self, longest: float) -> "Curve":
        """The same lines with no segment over `longest` mm. The given points come first."""
        parts = np.maximum(np.ceil(self.edge_lengths / longest), 1).astype(np.int64)
        owner = np.repeat(np.arange(len(parts)), parts)
        place = np.arange(len(owner)) - (np.cumsum(parts) - parts)[owner]
        start, end = self.edges[owner].T
        new = place > 0
        share = (place / parts[owner])[new, None]
        added = self.points[start[new]] * (1 - share) + self.points[end[new]] * share
        start[new] = len(self.points) + np.arange(len(added))
        end[np.roll(new, -1)] = start[new]
        return Curve(np.r_[self.points, added], np.c_[start, end])


Shape = Surface | Curve | Points | Landmarks


def kind_of(shape: Shape) -> str:
    """surface, curve, points or landmarks."""
    return type(shape).__name__.lower()


def distances(shape: Shape, target: Shape) -> Floats:
    """(n_points,) in mm: from each point to its own landmark, or to the nearest of `target`."""
    points = shape.points
    if isinstance(target, Landmarks):
        return np.linalg.norm(points - target.points, axis=1)
    if isinstance(target, Surface):
        return np.linalg.norm(points - SurfaceMap.nearest(points, target).points, axis=1)
    if isinstance(target, Points):
        return KDTree(target.points).query(points)[0]
    even = target.subdivided(float(target.edge_lengths.mean()))
    start, end = even.points[even.edges.T]
    near = KDTree((start + end) / 2).query(points, list(range(1, min(8, len(start)) + 1)))[1]
    side, offset = (end - start)[near], points[:, None] - start[near]
    share = np.clip((side * offset).sum(2) / np.maximum((side * side).sum(2), 1e-300), 0, 1)
    return np.linalg.norm(offset - share[..., None] * side, axis=2).min(axis=1)
