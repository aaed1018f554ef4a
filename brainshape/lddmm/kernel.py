"""Sums of Gaussians, in linear memory. Every flow, distance and gradient is made of this one sum.

Arrays are coordinate-major here: points are (3, n) and weights (c, n). Each point's sum is made by
one thread in one order, so the number of threads changes no digit.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from types import ModuleType

import numpy as np

from brainshape.arrays import Floats

_BLOCK_ROWS, _BLOCK_CENTRES = 64, 1024  # NumPy's blocks, which fit the second-level cache
_LEAST_EXPONENT = -40.0  # Smaller kernel values would be denormal in products, and slow.
_WORTH_A_THREAD = 6e6  # in multiplications; about a fifth of a millisecond


@dataclass(frozen=True)
class Kernel:
    """``exp(-|x - y|^2 / width^2)``, with `width` in mm.

    Kernel values are in single precision, from numba if it is installed and `compiled`, and else
    from NumPy. An `exact` kernel is in double precision, always from NumPy.
    """

    width: float
    exact: bool = False
    compiled: bool = True

    def sum(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        """(c, n): at each of (3, n) `x`, the Gaussians on (3, m) `y` with (c, m) `weights`."""
        centre = y.mean(axis=1, keepdims=True)
        return self._sum(x - centre, y - centre, weights)

    def jet(self, x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The sum, and its (3, c, n) derivatives along each axis of `x`."""
        centre = y.mean(axis=1, keepdims=True)
        x, y = x - centre, y - centre
        moments = np.empty((4, *weights.shape), np.float64 if self.exact else np.float32)
        moments[0] = weights
        np.multiply(y[:, None], weights, out=moments[1:])
        sums = self._sum(x, y, moments.reshape(-1, y.shape[1])).reshape(4, len(weights), -1)
        values, slopes = sums[0], sums[1:]
        slopes -= x[:, None] * values
        slopes *= 2 / self.width**2
        return values, slopes

    def matrix(self, x: Floats, y: Floats) -> Floats:
        """(n, m) in double precision, for sets small enough to hold it."""
        from scipy.spatial.distance import cdist

        exponents = cdist(x.T, y.T, "sqeuclidean") / -(self.width**2)
        return np.exp(np.maximum(exponents, _LEAST_EXPONENT, out=exponents), out=exponents)

    def _sum(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        if self.compiled and not self.exact and (compiled := compiled_sums()):
            scale = np.log2(np.e) ** 0.5 / self.width
            rows = _padded(x * scale, 1, compiled.ROWS)
            centres = _padded(y * scale, 1, compiled.LANES)
            columns = _padded(weights, compiled.COLUMNS, compiled.LANES)
            out = np.zeros((len(columns), rows.shape[1]))
            add = partial(compiled.add_rows, rows, centres, columns, out)
        else:
            x, y = x / self.width, y / self.width
            rows = np.c_[2 * x.T, -(x * x).sum(axis=0), np.ones(x.shape[1])]
            centres = np.r_[y, np.ones((1, y.shape[1])), -(y * y).sum(axis=0, keepdims=True)]
            columns = np.ascontiguousarray(weights.T, np.float64 if self.exact else np.float32)
            out = np.zeros((len(weights), len(rows)))
            add = partial(_add_blocks, rows, centres, columns, out)
        _share(add, out.shape[1], y.shape[1] * (len(weights) + 12))
        return out[: len(weights), : x.shape[1]]


@cache
def compiled_sums() -> ModuleType | None:
    """The compiled sum's module; None where numba is absent, or does not suit this NumPy."""
    try:
        from brainshape.lddmm import compiled
    except (ImportError, OSError):
        return None
    return compiled


def _padded(values: Floats, rows: int, columns: int) -> Floats:
    """In single precision, with zeros up to multiples of `rows` and `columns`."""
    height, width = values.shape
    out = np.zeros((height + -height % rows, width + -width % columns), np.float32)
    out[:height, :width] = values
    return out


def _add_blocks(
    rows: Floats, centres: Floats, weights: Floats, out: Floats, start: int, stop: int
) -> None:
    """Exponents are the product of `rows` and `centres`, in double precision as its terms cancel."""
    for first in range(0, centres.shape[1], _BLOCK_CENTRES):
        some = slice(first, first + _BLOCK_CENTRES)
        block = np.ascontiguousarray(centres[:, some])
        for row in range(start, stop, _BLOCK_ROWS):
            own = slice(row, min(row + _BLOCK_ROWS, stop))
            values = (rows[own] @ block).astype(weights.dtype, copy=False)
            values.clip(_LEAST_EXPONENT, 0, out=values)
            out[:, own] += (np.exp(values, out=values) @ weights[some]).T


def thread_count() -> int:
    """As NUMBA_NUM_THREADS says, which is 1 in a study's workers; otherwise one for each core."""
    if (asked := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(int(asked), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), "kernel")


def _share(add: Callable[[int, int], None], count: int, cost_of_row: int) -> None:
    """Call ``add(start, stop)`` over `count` rows, cut only between blocks."""
    blocks = -(-count // _BLOCK_ROWS)
    threads = min(int(count * cost_of_row / _WORTH_A_THREAD), blocks)
    if threads < 2 or (threads := min(threads, thread_count())) < 2:
        return add(0, count)
    cuts = [min(blocks * part // threads * _BLOCK_ROWS, count) for part in range(threads + 1)]
    others = [_pool(os.getpid()).submit(add, *cuts[i : i + 2]) for i in range(1, threads)]
    add(cuts[0], cuts[1])
    for other in others:
        other.result()
