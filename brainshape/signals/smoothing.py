"""Gaussian smoothing along a surface: the heat equation, with Neumann borders.

Smoothing to a standard deviation s multiplies each Laplace-Beltrami coefficient by
``exp(-lambda s^2 / 2)``. No basis is needed for that. It is a polynomial in one implicit step of
diffusion, ``(U + step Q)^-1 U``, whose degree depends on neither the mesh nor the width.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import FWHM_PER_SIGMA, EdgeMetric, factorised
from brainshape.geometry.surface import Surface
from brainshape.progress import SILENT, Progress
from brainshape.signals.frames import FrameSolver

_TERMS, _STEP = 10, 0.136  # with this share of the time, no gain is off by more than 1e-4
_TERMS_FOR_EVERY_WIDTH = 40
_BLOCK = 100  # frames at a time
_MANY_FRAMES = 12
_LEAST_WEIGHT = 1e-12


def _time(fwhm: float) -> float:
    return (fwhm / FWHM_PER_SIGMA) ** 2 / 2


class _Diffusion:
    """The heat equation's solutions as sums of `count` terms."""

    def __init__(self, surface: Surface, step: float, count: int) -> None:
        metric = EdgeMetric.of(surface)
        self._areas, self._step, self._count = metric.vertex_areas, step, count
        self._factors = factorised(sparse.diags_array(self._areas) + step * metric.stiffness)

    @cached_property
    def _frame_solver(self) -> FrameSolver:
        return FrameSolver(self._factors)

    def terms(self, frames: Floats) -> Floats:
        """(count, n, n_frames): what `shares` weighs."""
        return np.array([term.copy() for term in self._terms(frames, self._areas, self._factors)])

    def diffused(self, frames: Floats, fwhm: float, progress: Progress) -> Floats:
        """(n, n_frames) values at one width."""
        many = frames.dtype == np.float32 and frames.shape[1] >= _MANY_FRAMES
        solver = self._frame_solver if many else self._factors
        order = self._frame_solver.order if many else slice(None)
        total, part = np.zeros(frames.shape, frames.dtype), np.empty(frames.shape, frames.dtype)
        terms = self._terms(frames[order], self._areas[order], solver)
        for index, (share, term) in enumerate(zip(self.shares(fwhm), terms, strict=True)):
            total += np.multiply(term, share, out=part)
            progress((index + 1) / self._count)
        part[order] = total
        return part

    def _terms(self, frames: Floats, areas: Floats, solver: Any) -> Iterator[Floats]:
        """Chebyshev polynomials of the step, after one step. Their arrays are used again."""
        areas = areas[:, None].astype(frames.dtype)
        before = solver.solve(areas * frames)
        yield before
        current = solver.solve(2 * areas * before) - before
        yield current
        spare = np.empty_like(current)
        for _ in range(self._count - 2):
            following = solver.solve(np.multiply(4 * areas, current, out=spare))
            following -= current
            following -= current
            following -= before
            spare, before, current = before, current, following
            yield current

    def shares(self, fwhm: float) -> list[float]:
        """Each term's coefficient. They add up to 1, so that the integral is kept."""
        nodes = chebyshev.chebpts2(self._count)
        gain = np.maximum((nodes + 1) / 2, 1e-12)
        wanted = np.exp(-_time(fwhm) / self._step * (1 / gain - 1)) / gain
        return chebyshev.chebfit(nodes, wanted, self._count - 1).tolist()


class Smoother:
    """Smooths any number of maps on one surface to a full width at half maximum, in mm."""

    def __init__(self, surface: Surface, fwhm: float) -> None:
        self._surface, self._fwhm = surface, fwhm

    @cached_property
    def _diffusion(self) -> _Diffusion:
        return _Diffusion(self._surface, _STEP * _time(self._fwhm), _TERMS)

    def __call__(
        self,
        values: Floats,
        weights: Floats | None = None,
        *,
        fill: bool = False,
        progress: Progress = SILENT,
    ) -> Floats:
        """(n_vertices,) or (n_vertices, n_frames) values, smoothed in their own precision.

        Each becomes a mean of the finite values around it, by area and by (n_vertices,) `weights`.
        The others become NaN, or with `fill` that mean too, if anything is within reach.
        """
        frames = values.reshape(len(values), -1)
        smoothed = np.empty(frames.shape, np.result_type(frames, np.float32))
        blocks = np.array_split(np.arange(frames.shape[1]), -(-frames.shape[1] // _BLOCK))
        for index, columns in enumerate(blocks):
            part = progress.part(index / len(blocks), (index + 1) / len(blocks))
            block = slice(columns[0], columns[-1] + 1)
            chunk = frames[:, block].astype(smoothed.dtype)
            smoothed[:, block] = self._mean(chunk, weights, fill, part)
        return smoothed.reshape(values.shape)

    def _mean(self, frames: Floats, weights: Floats | None, fill: bool, part: Progress) -> Floats:
        known = np.isfinite(frames)
        if not self._fwhm:
            return np.where(known, frames, np.nan)
        if weights is None and known.all():
            # A series' baseline would take up the digits that its fluctuations need.
            level = frames.mean(axis=0)
            return self._diffused(frames - level, part) + level
        shared = (known == known[:, :1]).all()
        counts = (known[:, :1] if shared else known).astype(float if shared else frames.dtype)
        if weights is not None:
            counts *= (weights / weights.max())[:, None]
        frames[~known] = 0
        level = frames.sum(axis=0) / np.maximum(known.sum(axis=0), 1).astype(frames.dtype)
        total = self._diffused((frames - level) * counts.astype(frames.dtype), part.part(0, 0.6))
        reach = self._diffused(counts, part.part(0.6, 1))
        # Far from any value, the polynomial's ripple outweighs the Gaussian's tail.
        usable = (known & (reach > _LEAST_WEIGHT)) | (fill & (reach > 0.01 * counts.max(axis=0)))
        return np.where(usable, total / np.maximum(reach, _LEAST_WEIGHT) + level, np.nan)

    def _diffused(self, frames: Floats, progress: Progress) -> Floats:
        return self._diffusion.diffused(frames, self._fwhm, progress)


class ScaleSpace:
    """One map at every width up to `widest` mm, each for the price of a weighted sum."""

    def __init__(self, surface: Surface, values: Floats, widest: float) -> None:
        self._values, self._known = values, np.isfinite(values)
        self._diffusion = _Diffusion(surface, _time(widest) / 100, _TERMS_FOR_EVERY_WIDTH)
        both = np.c_[np.where(self._known, values, 0), self._known].astype(float)
        self._terms = self._diffusion.terms(both)

    def at(self, fwhm: float) -> Floats:
        """(n_vertices,), as `Smoother` gives it."""
        if not fwhm:
            return self._values
        total, reach = np.tensordot(self._diffusion.shares(fwhm), self._terms, 1).T
        return np.where(self._known, total / np.maximum(reach, _LEAST_WEIGHT), np.nan)


def as_angles(operation: Callable[[Floats], Floats], degrees: Floats) -> Floats:
    """Apply an operation on (n_vertices, n_frames) values to angles, as points of a circle."""
    radians = np.radians(np.where(np.isfinite(degrees), degrees, np.nan)).reshape(len(degrees), -1)
    sines, cosines = np.hsplit(operation(np.c_[np.sin(radians), np.cos(radians)]), 2)
    return np.degrees(np.arctan2(sines, cosines)).reshape(degrees.shape)
