"""Square-root densities psi = alpha exp(-S / hbar) of distance transforms S.

Densities are never stored. Each is formed a block at a time and relative to its own peak, so no
hbar can overflow it. They have unit length as vectors of voxels.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from brainshape.arrays import Floats
from brainshape.progress import SILENT, Progress

_FLOOR = -40.0  # of exponents: products of smaller values would be denormal, and very slow
_BLOCK_VALUES = 2**18
_LEAST_BLOCK = 2048


def density(distance: Floats, hbar: float) -> Floats:
    """The unit-length square-root density of one distance transform."""
    values = _decay(distance - distance.min(), hbar)
    return values / np.float32(np.sqrt(np.square(values).sum(dtype=float)))


class Densities:
    """Those of (n_subjects, n_voxels) signed distances in mm; unless `signed`, of their sizes."""

    def __init__(
        self, distances: Floats, hbar: float, signed: bool = True, progress: Progress = SILENT
    ) -> None:
        self.distances, self.hbar, self.signed = distances, hbar, signed
        self._progress = progress
        self._least = np.array([(row if signed else np.abs(row)).min() for row in distances])

    @property
    def gram(self) -> Floats:
        """(n, n) inner products."""
        return self._products / np.outer(self._lengths, self._lengths)

    def along(self, vectors: Floats) -> Floats:
        """(n, k) inner products with (k, n_voxels) vectors."""
        total = np.zeros((len(self.distances), len(vectors)))
        for voxels, heights in self._blocks():
            total += _decay(heights, self.hbar) @ vectors[:, voxels].T.astype(np.float32)
        return total / self._lengths[:, None]

    def combined(self, coefficients: Floats) -> Floats:
        """(k, n_voxels) sums of the densities with (k, n) coefficients."""
        weights = (coefficients / self._lengths).astype(np.float32)
        return np.hstack([weights @ _decay(heights, self.hbar) for _, heights in self._blocks()])

    def contrasted(self, weights: Floats) -> Floats:
        """(k, n_voxels) sums of the signed distances with (k, n) weights, in mm.

        Distances are cut off at the shapes' greatest depth, or a piece that some subjects lack
        would count for as much as its distance from the next.
        """
        depth, weights = -self.distances.min(), weights.astype(np.float32)
        parts = [weights @ np.minimum(self.distances[:, some], depth) for some in self._voxels()]
        return np.hstack(parts)

    def distance_of(self, coefficients: Floats) -> Floats:
        """(n_voxels,): S = hbar log(alpha / psi) for a sum psi with (n,) positive coefficients.

        Its alpha is the geometric mean of the subjects'. The sum is taken in the log domain.
        """
        log_lengths = np.log(self._lengths)
        shifts = self.hbar * (log_lengths - np.log(np.maximum(coefficients, 1e-30)))
        distance = np.empty(self.distances.shape[1], np.float32)
        for voxels, heights in self._blocks():
            heights += shifts[:, None].astype(np.float32)
            lowest = heights.min(axis=0)
            heights -= lowest
            distance[voxels] = lowest - self.hbar * np.log(_decay(heights, self.hbar).sum(axis=0))
        return distance + np.float32(np.mean(self._least - self.hbar * log_lengths))

    @cached_property
    def _products(self) -> Floats:
        total = np.zeros((len(self.distances),) * 2)
        for _, heights in self._blocks():
            values = _decay(heights, self.hbar)
            total += values @ values.T
        return total

    @property
    def _lengths(self) -> Floats:
        return np.sqrt(np.diag(self._products))

    def _voxels(self) -> Iterator[slice]:
        count, size = self.distances.shape
        step = max(_BLOCK_VALUES // count, _LEAST_BLOCK)
        for start in range(0, size, step):
            self._progress(0)
            yield slice(start, start + step)

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Some voxels, and a new array of each subject's distances above their least."""
        for voxels in self._voxels():
            block = self.distances[:, voxels]
            yield voxels, (block if self.signed else np.abs(block)) - self._least[:, None]


def _decay(heights: Floats, hbar: float) -> Floats:
    """exp(-heights / hbar), in place."""
    heights *= -1 / hbar
    return np.exp(np.maximum(heights, _FLOOR, out=heights), out=heights)
