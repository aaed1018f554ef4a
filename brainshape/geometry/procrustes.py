"""Aligning point sets that already correspond."""

from collections.abc import Sequence

import numpy as np

from brainshape.arrays import Floats

_ROUNDS = 50
_SETTLED_MM = 1e-6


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
