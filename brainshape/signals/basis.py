"""Expanding maps in a region's Laplace-Beltrami basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import EdgeMetric, factorised
from brainshape.geometry.spectrum import Spectrum, eigenpairs
from brainshape.geometry.surface import Surface


@dataclass(frozen=True, eq=False)
class Basis:
    """Eigenfunctions with Neumann borders, each of unit squared integral, the constant first."""

    surface: Surface
    spectrum: Spectrum

    @classmethod
    def of(cls, surface: Surface, count: int) -> "Basis":
        """The smoothest `count` functions of a surface in one piece."""
        return cls(surface, eigenpairs(EdgeMetric.of(surface), count))

    def __len__(self) -> int:
        return len(self.spectrum.values)

    @property
    def wavelengths(self) -> Floats:
        """(count,) in mm; NaN for the constant function."""
        return np.r_[np.nan, 2 * np.pi / np.sqrt(self.spectrum.values[1:])]

    def first(self, count: int) -> "Basis":
        """The basis cut short."""
        values, functions = self.spectrum.values, self.spectrum.functions
        return Basis(self.surface, Spectrum(values[:count], functions[:, :count]))

    def coefficients(self, values: Floats) -> Floats:
        """(count, ...): the least-squares fit, by area, to (n_vertices, ...) values.

        Gaps are first spanned as evenly as can be: left free, the fit would swing wildly in them.
        A frame with no value at all gets NaN.
        """
        frames = np.array(values, float).reshape(len(values), -1)
        known = np.isfinite(frames)
        alike: dict[bytes, list[int]] = {}
        for frame in np.flatnonzero(~known.all(axis=0)).tolist():
            alike.setdefault(np.packbits(known[:, frame]).tobytes(), []).append(frame)
        for columns in alike.values():
            gaps = ~known[:, columns[0]]
            spanned: Floats | float = np.nan
            if not gaps.all():
                rows = self._stiffness[gaps]
                pull = rows[:, ~gaps] @ frames[np.ix_(~gaps, columns)]
                spanned = -factorised(rows[:, gaps]).solve(pull)
            frames[np.ix_(gaps, columns)] = spanned
        frames *= self.surface.vertex_areas[:, None]
        return (self.spectrum.functions.T @ frames).reshape(len(self), *values.shape[1:])

    @cached_property
    def _stiffness(self) -> sparse.csr_array:
        return EdgeMetric.of(self.surface).stiffness

    def synthesis(self, coefficients: Floats) -> Floats:
        """(n_vertices, ...): the maps that have these (count, ...) coefficients."""
        return self.spectrum.functions @ coefficients

    def smoothed(self, values: Floats, *, fill: bool = False) -> Floats:
        """What the basis holds of (n_vertices, ...) values. Gaps stay NaN unless `fill`."""
        fitted = self.synthesis(self.coefficients(values))
        return fitted if fill else np.where(np.isfinite(values), fitted, np.nan)
