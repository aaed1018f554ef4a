"""A scotoma in the visual field, and the cortex onto which it projects."""

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.geometry.surface import Surface


def disc(x: float, y: float, radius: float) -> Floats:
    """(n, 2): the outline of a round scotoma, in degrees right of and above the centre of gaze."""
    turn = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    return np.c_[x + radius * np.cos(turn), y + radius * np.sin(turn)]


def _inside(outline: Floats, positions: Floats) -> Mask:
    """Which of (n, 2) positions a closed (m, 2) outline encloses. NaN is outside."""
    x, y = positions.T
    within = np.zeros(len(positions), bool)
    for (x0, y0), (x1, y1) in zip(outline, np.roll(outline, 1, axis=0), strict=True):
        if y0 != y1:
            within ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return within


def projection_zone(mapped: Surface, outline: Floats) -> Mask:
    """The vertices of V1 that look into the outline, from `eccentricity`, `angle` and `v1`.

    Where no angle was measured, V1 is taken to lie on the right horizontal meridian.
    """
    arrays = mapped.arrays
    zone = arrays["v1"] > 0
    turn = np.radians(np.nan_to_num(arrays["angle"][zone]))
    positions = arrays["eccentricity"][zone, None] * np.c_[np.cos(turn), np.sin(turn)]
    zone[zone] = _inside(outline, positions)
    return zone
