"""Aligning point sets that already correspond."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface

_ROUNDS = 50
_SETTLED_MM = 1e-6
_SLIDING_WEIGHT = 0.005  # holds still what normals leave open, such as a sphere's rotation
_NORMAL_STEPS = 3


def best_rotation(covariance: Floats, determinant: int = 0) -> Floats:
    """The orthogonal R that brings X R closest to Y, given ``X.T @ Y``.

    `determinant` is 1 for a rotation, -1 for a reflection, and 0 for whichever fits best.
    """
    left, _, right = np.linalg.svd(covariance)
    if determinant and determinant * np.linalg.det(left @ right) < 0:
        left[:, -1] *= -1
    return left @ right


def aligned(points: Floats, fixed: Floats, weights: Floats, *, mirror: bool = False) -> Floats:
    """(n, d) points moved rigidly onto `fixed`, after a reflection if `mirror`."""
    centre = np.average(fixed, axis=0, weights=weights)
    moving, other = points - np.average(points, axis=0, weights=weights), fixed - centre
    moving = moving @ best_rotation((moving.T * weights) @ other, -1 if mirror else 1)
    return moving + centre


def aligned_along_normals(points: Floats, fixed: Surface, heights: Floats) -> Floats:
    """(n, 3) `aligned` points, moved rigidly to lie (n,) `heights` mm outside, along the normals.

    Where a structure thins, its map also slides along the surface. A least-squares fit follows
    that sliding, and so displaces the parts that did not change. This fit hardly sees it.
    """
    normals, centre = fixed.vertex_normals, fixed.centre
    wanted = fixed.points + heights[:, None] * normals
    axes = np.broadcast_to(np.eye(3), (len(points), 3, 3))
    motions = np.concatenate([np.cross(axes, (fixed.points - centre)[:, None]), axes], axis=1)
    metric = normals[:, :, None] * normals[:, None] + _SLIDING_WEIGHT * np.eye(3)
    weighted = motions @ metric * fixed.vertex_areas[:, None, None]
    curvature = np.einsum("nad,nbd->ab", weighted, motions)
    for _ in range(_NORMAL_STEPS):
        step = np.linalg.solve(curvature, np.einsum("nad,nd->a", weighted, wanted - points))
        points = Rotation.from_rotvec(step[:3]).apply(points - centre) + centre + step[3:]
    return points


def mean_shape(
    shapes: Sequence[Floats],
    frame: Floats,
    weights: Floats,
    *,
    scale: bool = False,
    mirrored: Sequence[bool] = (),
) -> tuple[Floats, Floats]:
    """Generalised Procrustes: the (n, d) mean, posed as `frame`, and the shapes aligned to it.

    With `scale` every shape gets the cohort's mean size. `mirrored` ones are reflected first.
    """
    flips = mirrored or [False] * len(shapes)
    moved = np.array(
        [
            aligned(shape, frame, weights, mirror=flip)
            for shape, flip in zip(shapes, flips, strict=True)
        ]
    )
    if scale:
        centre = np.average(frame, axis=0, weights=weights)
        sizes = np.sqrt(np.einsum("n,snd->s", weights, (moved - centre) ** 2))
        moved = centre + (moved - centre) * (sizes.mean() / sizes)[:, None, None]
    mean = moved.mean(axis=0)
    for _ in range(_ROUNDS):
        moved = np.array([aligned(shape, mean, weights) for shape in moved])
        previous, mean = mean, moved.mean(axis=0)
        if np.abs(mean - previous).max() < _SETTLED_MM:
            break
    return mean, moved
