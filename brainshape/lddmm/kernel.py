"""Sums of Gaussians, in linear memory. Every flow, distance and gradient is made of this one sum.

Arrays are coordinate-major here: points are (3, n) and weights (c, n). Each point's sum is made by
one thread in one order, so the number of threads changes no digit.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from types import ModuleType

import numpy as np
from scipy.spatial.distance import cdist

from brainshape.arrays import Floats
from brainshape.progress import in_task

_BLOCK_ROWS, _BLOCK_CENTRES = 64, 1024  # NumPy's blocks, which fit the second-level cache
_LEAST_EXPONENT, _LEAST_ROOT = -40.0, 2.0**-15  # Smaller values turn denormal, and slow.
_ROOT_LOG2_E = float(np.log2(np.e) ** 0.5)
_WORTH_A_THREAD = 6e6  # in multiplications; about a fifth of a millisecond


@dataclass(frozen=True)
class Kernel:
    """``(1 - broad) exp(-d^2 / width^2) + broad exp(-d^2 / (2 width)^2)``, with `width` in mm.

    Kernel values are in single precision, from numba if it is installed and `compiled`, and else
    from NumPy. An `exact` kernel is in double precision, always from NumPy.
    """

    width: float
    broad: float = 0.0
    exact: bool = False
    compiled: bool = True

    @property
    def widest(self) -> float:
        """The width of its wider Gaussian, in mm."""
        return 2 * self.width if self.broad else self.width

    @property
    def steepness(self) -> tuple[float, "Kernel"]:
        """A factor s and a kernel g, such that the gradient of k in x is ``s g(x, y) (y - x)``."""
        total = 1 - self.broad * 3 / 4
        return 2 * total / self.width**2, replace(self, broad=self.broad / 4 / total)

    def sum(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        """(c, n): at each of (3, n) `x`, the kernels on (3, m) `y` with (c, m) `weights`."""
        centre = y.sum(axis=1, keepdims=True) / y.shape[1]
        return self._sum(x - centre, y - centre, weights, len(weights))

    def jet(self, x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The sum, and its (3, c, n) derivatives along each axis of `x`."""
        centre = y.sum(axis=1, keepdims=True) / y.shape[1]
        x, y, count = x - centre, y - centre, len(weights)
        if self.broad and count % 3:  # The compiled sum changes kernel only between threes.
            weights = np.pad(weights, ((0, -count % 3), (0, 0)))
        moments: Floats = np.empty((5 if self.broad else 4, *weights.shape), self._type)
        moments[:-3] = weights
        np.multiply(y[:, None], weights, out=moments[-3:])
        sums = self._sum(x, y, moments.reshape(-1, y.shape[1]), len(weights))
        sums = sums.reshape(len(moments), len(weights), -1)[:, :count]
        slopes = sums[-3:]
        slopes -= x[:, None] * sums[-4]
        slopes *= 2 / self.widest**2
        return sums[0], slopes

    def matrix(self, x: Floats, y: Floats) -> Floats:
        """(n, m) in double precision, for sets small enough to hold it."""
        exponents = cdist(x.T, y.T, "sqeuclidean") / -(self.widest**2)
        values = np.exp(np.maximum(exponents, _LEAST_EXPONENT, out=exponents), out=exponents)
        if self.broad:
            return self.broad * values + (1 - self.broad) * np.square(np.square(values))
        return values

    @property
    def _type(self) -> type:
        return np.float64 if self.exact else np.float32

    def _sum(self, x: Floats, y: Floats, weights: Floats, plain: int) -> Floats:
        """After the first `plain` weights, the narrow Gaussian counts fourfold, as in slopes."""
        narrow = 1 / self.broad - 1 if self.broad else 0.0
        if self.compiled and not self.exact and (compiled := compiled_sums()):
            scale = _ROOT_LOG2_E / self.widest
            rows = _padded(x * scale, 1, compiled.ROWS)
            centres = _padded(y * scale, 1, compiled.LANES)
            columns = _padded(weights, compiled.COLUMNS, compiled.LANES)
            out, add = np.zeros((len(columns), rows.shape[1])), compiled.add_rows
        else:
            x, y = x / self.widest, y / self.widest
            rows, centres = np.ones((x.shape[1], 5)), np.ones((5, y.shape[1]))
            rows[:, :3], rows[:, 3] = 2 * x.T, -(x * x).sum(axis=0)
            centres[:3], centres[4] = y, -(y * y).sum(axis=0)
            columns = np.ascontiguousarray(weights.T, self._type)
            out, add = np.zeros((len(weights), len(rows))), _add_blocks
        work = partial(add, rows, centres, columns, narrow, plain, out)
        _share(work, out.shape[1], y.shape[1] * (len(weights) + 12))
        if self.broad:
            out *= self.broad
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
    rows: Floats,
    centres: Floats,
    weights: Floats,
    narrow: float,
    plain: int,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Exponents are ``rows @ centres``, in double precision as their terms cancel."""
    for first in range(0, centres.shape[1], _BLOCK_CENTRES):
        some = slice(first, first + _BLOCK_CENTRES)
        block = np.ascontiguousarray(centres[:, some])
        for row in range(start, stop, _BLOCK_ROWS):
            span = slice(row, min(row + _BLOCK_ROWS, stop))
            values = (rows[span] @ block).astype(weights.dtype, copy=False)
            values.clip(_LEAST_EXPONENT, 0, out=values)
            np.exp(values, out=values)
            if narrow:
                peak = values.clip(_LEAST_ROOT, 1)
                peak *= peak
                peak *= peak
                peak *= narrow
                values += peak
                out[:plain, span] += (values @ weights[some, :plain]).T
                if plain < len(out):
                    out[plain:, span] += ((values + 3 * peak) @ weights[some, plain:]).T
            else:
                out[:, span] += (values @ weights[some]).T


def thread_count() -> int:
    """As NUMBA_NUM_THREADS says, which is 1 in a study's workers; otherwise one for each core."""
    if in_task():
        return 1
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
