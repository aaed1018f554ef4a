"""The Gaussian kernel sum as numba compiles it. Importing this file needs numba."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy import float32, int32, uint64

from brainshape.arrays import Floats

ROWS, COLUMNS, LANES = 4, 3, 16  # what the numbers of points, weights and centres must divide by

_TILE = 512  # centres at a time, so that their weights and kernel values stay in the cache
_FAST = {"contract", "reassoc", "nnan", "ninf", "nsz"}
_LEAST_POWER, _LEAST_ROOT = float32(-60), float32(2**-15)  # Denormal numbers are slow.
# 2^f on [-1/2, 1/2], exact at 0, with a relative error under 2e-7.
_C1, _C2, _C3, _C4, _C5 = map(float32, (0.693147, 0.24022242, 0.05550734, 9.671513e-3, 1.326472e-3))


def _compiled(function: Callable[..., None]) -> Any:
    """Cached beside this file, or else in the user's cache, or else not at all."""
    signature = "void(f4[:, ::1], f4[:, ::1], f4[:, ::1], f4, i8, f8[:, ::1], i8, i8)"
    try:
        return numba.njit(signature, fastmath=_FAST, nogil=True, cache=True)(function)
    except (RuntimeError, OSError):
        return numba.njit(signature, fastmath=_FAST, nogil=True)(function)


@numba.njit(fastmath=_FAST, inline="always")
def _exp2(power: Any) -> Any:
    """A polynomial and a shift of the exponent, which vectorise where a call of `exp` does not."""
    whole = np.rint(power)
    f = power - whole
    fraction = float32(1) + f * (_C1 + f * (_C2 + f * (_C3 + f * (_C4 + f * _C5))))
    return int32(float32(fraction).view(int32) + (int32(whole) << 23)).view(float32)


@_compiled
def add_rows(
    x: Floats,
    y: Floats,
    weights: Floats,
    narrow: Any,
    plain: int,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """``out[c, i] += sum_j k_ij weights[c, j]``, for i from start to stop.

    With ``g = 2^-|x_i - y_j|^2``, k is ``g + narrow g^4`` for the first `plain` weights, and
    ``g + 4 narrow g^4`` for the rest.
    """
    k = np.empty((2 * ROWS, _TILE), float32)
    for first in range(0, y.shape[1], _TILE):
        base, count = uint64(first), uint64(min(_TILE, y.shape[1] - first))
        for i in range(start, stop, ROWS):
            for row in range(ROWS):
                x0, x1, x2 = x[0, i + row], x[1, i + row], x[2, i + row]
                for j in range(count):
                    d0, d1, d2 = x0 - y[0, base + j], x1 - y[1, base + j], x2 - y[2, base + j]
                    k[row, j] = max(-(d0 * d0 + d1 * d1 + d2 * d2), _LEAST_POWER)
            for j in range(count):  # Four at once hide the polynomial's latency.
                k[0, j], k[1, j] = _exp2(k[0, j]), _exp2(k[1, j])
                k[2, j], k[3, j] = _exp2(k[2, j]), _exp2(k[3, j])
            for row in range(ROWS if narrow else 0):
                for j in range(count):
                    g, root = k[row, j], max(k[row, j], _LEAST_ROOT)
                    peak = narrow * (root * root) * (root * root)
                    k[row, j], k[ROWS + row, j] = g + peak, g + float32(4) * peak
            # Twelve sums at once fill the registers, and use each load three or four times.
            for c in range(0, weights.shape[0], COLUMNS):
                r = ROWS if narrow and c >= plain else 0
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = float32(0)
                for j in range(count):
                    at = base + j
                    u, v, w = weights[c, at], weights[c + 1, at], weights[c + 2, at]
                    k0, k1, k2, k3 = k[r, j], k[r + 1, j], k[r + 2, j], k[r + 3, j]
                    a0, b0, c0 = a0 + k0 * u, b0 + k0 * v, c0 + k0 * w
                    a1, b1, c1 = a1 + k1 * u, b1 + k1 * v, c1 + k1 * w
                    a2, b2, c2 = a2 + k2 * u, b2 + k2 * v, c2 + k2 * w
                    a3, b3, c3 = a3 + k3 * u, b3 + k3 * v, c3 + k3 * w
                sums = (a0, b0, c0), (a1, b1, c1), (a2, b2, c2), (a3, b3, c3)
                for row in range(ROWS):
                    out[c, i + row] += sums[row][0]
                    out[c + 1, i + row] += sums[row][1]
                    out[c + 2, i + row] += sums[row][2]
