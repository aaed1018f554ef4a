"""How far a moving shape is from its target, and the gradient of that. Points are (3, n).

Every term is scaled to read roughly as a mean squared distance in mm^2, so that weights mean the
same for all kinds of object, at every size and mesh density.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats, Ints
from brainshape.geometry.point_sets import Curve, Landmarks, Shape
from brainshape.geometry.surface import Surface
from brainshape.lddmm.geodesic import pulled
from brainshape.lddmm.kernel import Kernel

Attachment = Callable[[Floats], tuple[float, Floats]]

_CLUSTER = 0.5  # of the kernel's width: cells within a box of this size act as one
_FIRST, _SECOND = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
_SYMMETRIC = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
_COUNTED = np.sqrt([1, 1, 1, 2, 2, 2])[:, None]  # Entries off the diagonal stand for two.


def attachment(source: Shape, target: Shape, metric: str, kernel: Kernel) -> Attachment:
    """The distance to `target` as a function of where the points of `source` are.

    `metric` is varifold, current or measure. Landmarks ignore it; unlabelled points are a measure.
    """
    if isinstance(source, Landmarks):

        def squares(points: Floats) -> tuple[float, Floats]:
            offsets = points - target.points.T
            return float((offsets**2).sum(axis=0).mean()), 2 * offsets / offsets.shape[1]

        return squares

    moving = Diracs(source, metric, kernel.width)
    places, weights, _ = Diracs(target, metric, kernel.width)(target.points.T)
    norm = float((kernel.sum(places, places, weights) * weights).sum())
    # Moving a sheet by d off itself gives a squared distance of 2 d^2 / width^2 times its norm.
    scale = kernel.width**2 / 2 / max(norm, 1e-300)

    def distance(points: Floats) -> tuple[float, Floats]:
        moving_places, moving_weights, back = moving(points)
        alone, alone_slopes = kernel.jet(moving_places, moving_places, moving_weights)
        other, other_slopes = kernel.jet(moving_places, places, weights)
        value = scale * (float(((alone - 2 * other) * moving_weights).sum()) + norm)
        return value, 2 * scale * back(
            pulled(alone_slopes - other_slopes, moving_weights), alone - other
        )

    return distance


def cells_of(shape: Shape) -> Ints:
    """(n_cells, 3, 2 or 1): triangles, segments or single points."""
    if isinstance(shape, Surface):
        return shape.faces
    return shape.edges if isinstance(shape, Curve) else np.arange(len(shape.points))[:, None]


def cell_masses(shape: Shape) -> Floats:
    """(n_cells,): areas, lengths or ones."""
    if isinstance(shape, Surface):
        return shape.face_areas
    return shape.edge_lengths if isinstance(shape, Curve) else np.ones(len(shape.points))


def point_shares(shape: Shape) -> Floats:
    """(n_points,): each point's share of the area, length or count. They sum to 1."""
    cells = cells_of(shape)
    masses = np.repeat(cell_masses(shape), cells.shape[1])
    return np.bincount(cells.ravel(), masses, len(shape.points)) / masses.sum()


class Diracs:
    """A shape as weighted places, for any positions of its points.

    A cell with normal or tangent u, as long as the cell is large, weighs u as a current and
    ``u u^T / |u|`` as a varifold. As a measure it keeps its first share of the whole. All three
    add up, so cells much closer than the kernel's width are summed into one place.
    """

    def __init__(self, shape: Shape, metric: str, width: float) -> None:
        cells, masses = cells_of(shape), cell_masses(shape)
        count, corners = cells.shape
        self._corners = np.ascontiguousarray(cells.T)
        self._metric = metric if corners > 1 else "measure"
        self._cluster = _boxes(shape.points[cells].mean(axis=1), _CLUSTER * width)
        masses = masses + 1e-12 * masses.mean()
        totals = np.bincount(self._cluster, masses)
        self._shares = totals[None] / totals.sum()
        pull = np.repeat(masses / totals[self._cluster] / corners, corners)
        self._mean = sparse.csr_array(
            (pull, (np.repeat(self._cluster, corners), cells.ravel())),
            shape=(len(totals), len(shape.points)),
        )
        self._spread = self._mean.T.tocsr()
        self._total = sparse.csr_array((np.ones(count), (self._cluster, np.arange(count))))

    def __call__(self, points: Floats) -> tuple[Floats, Floats, Callable[[Floats, Floats], Floats]]:
        """(3, k) places, (c, k) weights, and what turns gradients in both into one in `points`."""
        places = (self._mean @ points.T).T
        if self._metric == "measure":
            return places, self._shares, lambda of_places, _: (self._spread @ of_places.T).T
        first, *others = (points.take(corner, axis=1) for corner in self._corners)
        sides = [other - first for other in others]
        vectors = weights = sides[0] if len(sides) == 1 else _cross(*sides) / 2
        if self._metric == "varifold":
            units = vectors / np.maximum(np.sqrt((vectors * vectors).sum(axis=0)), 1e-100)
            weights = _COUNTED * units[_FIRST] * vectors[_SECOND]

        def back(of_places: Floats, of_weights: Floats) -> Floats:
            if self._metric == "varifold":
                tensors = (of_weights / _COUNTED).take(self._cluster, axis=1)[_SYMMETRIC]
                turned = pulled(tensors, units)
                of_vectors = 2 * turned - (turned * units).sum(axis=0) * units
            else:
                of_vectors = of_weights.take(self._cluster, axis=1)
            of_sides = [of_vectors]
            if len(sides) == 2:
                of_sides = [_cross(sides[1], of_vectors) / 2, _cross(of_vectors, sides[0]) / 2]
            of_corners = np.concatenate([-sum(of_sides), *of_sides], axis=1)
            summed = [
                np.bincount(self._corners.ravel(), row, points.shape[1]) for row in of_corners
            ]
            return (self._spread @ of_places.T).T + summed

        return places, (self._total @ weights.T).T, back


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def _boxes(points: Floats, size: float) -> Ints:
    """(n,): which box each of (n, 3) points is in. The grid turns and moves with the points."""
    centred = points - points.mean(axis=0)
    index = np.rint(centred @ np.linalg.eigh(centred.T @ centred)[1] / size).astype(np.int64)
    index -= index.min(axis=0)
    keys = np.ravel_multi_index(tuple(index.T), index.max(axis=0) + 1)
    return np.unique(keys, return_inverse=True)[1]
