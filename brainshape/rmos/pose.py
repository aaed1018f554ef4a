"""Position and normal as features, made independent of pose by fitting the current maps."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from brainshape.arrays import Floats
from brainshape.geometry.map_quality import is_mirrored
from brainshape.rmos.energy import Maps
from brainshape.rmos.shape import Shape

POSITION, NORMAL = 2.0, 0.3  # in the embedding's units, at pose weight 1

_BENDING_COST = 2e-4


class PoseFeatures:
    """Carries each shape onto the other by an affine map plus a smooth Gaussian-kernel warp."""

    def __init__(self, shapes: Sequence[Shape], weight: float, maps: Maps) -> None:
        """The first `maps` tell whether one shape is the other's mirror image."""
        self._shapes = shapes
        self._scale = weight**0.5 * np.repeat([POSITION, NORMAL], 3)
        self._signs = [-1 if is_mirrored(shapes[i].surface, maps[i]) else 1 for i in (0, 1)]
        self._weighted = [shape.warp_basis.T * shape.areas for shape in shapes]
        self._grams = []
        for shape, weighted in zip(shapes, self._weighted, strict=True):
            ridge = np.r_[np.full(4, 1e-9), np.full(len(weighted) - 4, _BENDING_COST)]
            self._grams.append(weighted @ shape.warp_basis + np.diag(ridge))

    def __call__(self, maps: Maps, side: int) -> tuple[Floats, Floats]:
        """(n_vertices, 6) of shape `side` after the warp, and of the other as it is."""
        shape, other = self._shapes[side], self._shapes[1 - side]
        roots = np.sqrt(other.areas)[:, None]
        pulled = maps[1 - side].pull_back(shape.warp_basis) * roots
        wanted = self._weighted[side] @ maps[side].points
        wanted += pulled.T @ (roots * other.surface.points)
        factors = linalg.cho_factor(self._grams[side] + pulled.T @ pulled, check_finite=False)
        points = shape.warp_basis @ linalg.cho_solve(factors, wanted, check_finite=False)
        normals = shape.surface.normals_at(points) * self._signs[side]
        return (
            np.hstack([points, normals]) * self._scale,
            np.hstack([other.surface.points, other.surface.vertex_normals]) * self._scale,
        )
