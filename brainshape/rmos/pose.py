"""Position and normal as features, made independent of pose by fitting the current maps."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from brainshape.arrays import Floats
from brainshape.geometry.map_quality import is_mirrored
from brainshape.rmos.energy import Maps
from brainshape.rmos.shape import Shape

POSITION, NORMAL = 2.0, 0.3  # in the embedding's units, at pose weight 1

_CENTRES = 125
_KERNEL_WIDTH = 0.2  # of the square root of the area: 13 mm on a striatum
_BENDING_COST = 2e-4


class PoseFeatures:
    """Carries each shape onto the other by an affine map plus a smooth Gaussian-kernel warp."""

    def __init__(self, shapes: Sequence[Shape], weight: float) -> None:
        self._shapes = shapes
        self._scale = weight**0.5 * np.repeat([POSITION, NORMAL], 3)
        self._bases = [_warp_basis(shape) for shape in shapes]

    def __call__(self, maps: Maps, side: int) -> tuple[Floats, Floats]:
        """(n_vertices, 6) of shape `side` after the warp, and of the other as it is."""
        shape, other = self._shapes[side], self._shapes[1 - side]
        basis = self._bases[side]
        design = np.r_[basis, maps[1 - side].pull_back(basis)]
        weighted = design.T * np.r_[shape.areas, other.areas]
        ridge = np.diag(np.r_[np.full(4, 1e-9), np.full(basis.shape[1] - 4, _BENDING_COST)])
        wanted = np.r_[maps[side].points, other.surface.points]
        moved = shape.surface.with_points(
            basis @ np.linalg.solve(weighted @ design + ridge, weighted @ wanted)
        )
        normals = moved.vertex_normals * (-1 if is_mirrored(shape.surface, maps[side]) else 1)
        return (
            np.c_[moved.points, normals] * self._scale,
            np.c_[other.surface.points, other.surface.vertex_normals] * self._scale,
        )


def _warp_basis(shape: Shape) -> Floats:
    """(n_vertices, 4 + n_modes): 1, x, y, z, then modes whose coefficients have the kernel norm."""
    points, centres = shape.surface.points, shape.landmarks[:_CENTRES]
    kernel = np.exp(-cdist(points, points[centres], "sqeuclidean") / _KERNEL_WIDTH**2)
    values, vectors = np.linalg.eigh(kernel[centres])
    keep = values > 1e-4 * values[-1]
    return np.c_[np.ones(len(points)), points, kernel @ vectors[:, keep] / np.sqrt(values[keep])]
