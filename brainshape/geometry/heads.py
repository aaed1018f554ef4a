"""How each head lay in the scanner, judged by where its structures are."""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.procrustes import best_rotation

_LEAST_CENTRES = 6  # Fewer may lie in a plane, where a turn looks like a swap of sides.
_GOOD_FIT, _WORST_FIT = 0.1, 0.2  # misfits, over the centres' spread
_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class HeadPose:
    """``points @ rotation + shift`` lays a head like the reference."""

    rotation: Floats  # (3, 3); none unless `fitted`
    shift: Floats  # (3,) in mm
    fitted: bool  # whether the centres settled the rotation
    misplacement: Floats  # (n_structures,): each centre's misfit, over the centres' spread

    @classmethod
    def of(cls, centres: Floats, reference: Floats) -> "HeadPose":
        """From (n_structures, 3) centres in RAS mm, with NaN for absent structures."""
        known = np.isfinite(centres + reference).all(axis=1)
        misplacement = np.zeros(len(centres))
        if not known.any():
            return cls(np.eye(3), np.zeros(3), False, misplacement)
        moving, fixed = centres[known], reference[known]
        rotation: Floats = np.eye(3)
        shift: Floats = np.median(fixed - moving, axis=0)
        fitted = False
        if known.sum() >= _LEAST_CENTRES:
            turn, offset, misfits = _robust_fit(moving, fixed, 1)
            mirror_misfits = _robust_fit(moving, fixed, -1)[2]
            mirrored = _cost(mirror_misfits) < _cost(misfits)
            if fitted := bool(_cost(misfits) < _WORST_FIT and not mirrored):
                rotation, shift = turn, offset
            misplacement[known] = mirror_misfits if mirrored else misfits
        return cls(rotation, shift, fitted, misplacement)

    def __call__(self, points: Floats) -> Floats:
        """(..., 3) points in the reference's frame."""
        return points @ self.rotation + self.shift


def mean_centres(centres: Floats) -> Floats:
    """(n_structures, 3): the usual layout, from (n_subjects, n_structures, 3) with NaNs."""
    reference = centres[np.isfinite(centres).sum(axis=(1, 2)).argmax()]
    shifts = [np.nan_to_num(_median(reference - head)) for head in centres]
    reference = _median(centres + np.array(shifts)[:, None] - np.median(shifts, axis=0))
    for _ in range(2):
        reference = _median(np.array([HeadPose.of(head, reference)(head) for head in centres]))
    return reference


def _median(values: Floats) -> Floats:
    """Along the first axis, of what is known; NaN where nothing is."""
    unknown = np.isnan(values).all(axis=0)
    return np.where(unknown, np.nan, np.nanmedian(np.where(unknown, 0, values), axis=0))


def _cost(misfits: Floats) -> float:
    return float(np.minimum(misfits, 2 * _WORST_FIT).mean())


def _robust_fit(moving: Floats, fixed: Floats, determinant: int) -> tuple[Floats, Floats, Floats]:
    """A rotation and a shift that a few wrong centres do not sway, and the misfits at one size."""
    weights: Floats = np.ones(len(moving))
    spread = max(float(np.sqrt(fixed.var(axis=0).sum())), 1e-9)
    for _ in range(_ROUNDS):
        start, end = (np.average(points, axis=0, weights=weights) for points in (moving, fixed))
        rotation = best_rotation(((moving - start).T * weights) @ (fixed - end), determinant)
        turned = (moving - start) @ rotation
        zoom = weights @ np.sum(turned * (fixed - end), axis=1)
        zoom /= max(weights @ np.sum(turned**2, axis=1), 1e-300)
        misfits = np.linalg.norm(zoom * turned + end - fixed, axis=1) / spread
        weights = 1 / (misfits**2 + np.median(misfits) ** 2 + _GOOD_FIT**2)
    return rotation, end - start @ rotation, misfits
