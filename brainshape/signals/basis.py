"""Expanding maps in a region's Laplace-Beltrami basis."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import EdgeMetric
from brainshape.geometry.spectrum import Spectrum, eigenpairs
from brainshape.geometry.surface import Surface

_DAMPING = 1e-6  # of the finest function, where too few values pin it down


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
        """(count, ...): the least-squares fit, by area, to the finite (n_vertices, ...) values.

        A frame with no value at all gets NaN.
        """
        functions, eigenvalues = self.spectrum.functions, self.spectrum.values
        frames = values.reshape(len(values), -1)
        known = np.isfinite(frames)
        weighted = functions * self.surface.vertex_areas[:, None]
        found = weighted.T @ np.where(known, frames, 0)
        alike: dict[bytes, list[int]] = {}
        for frame in np.flatnonzero(~known.all(axis=0)).tolist():
            alike.setdefault(np.packbits(known[:, frame]).tobytes(), []).append(frame)
        damping = _DAMPING * eigenvalues / max(eigenvalues[-1], 1e-12)
        for columns in alike.values():
            gaps = ~known[:, columns[0]]
            gram = np.diag(1 + damping) - weighted[gaps].T @ functions[gaps]
            found[:, columns] = (
                np.nan if gaps.all() else linalg.solve(gram, found[:, columns], assume_a="sym")
            )
        return found.reshape(len(self), *values.shape[1:])

    def synthesis(self, coefficients: Floats) -> Floats:
        """(n_vertices, ...): the maps that have these (count, ...) coefficients."""
        return self.spectrum.functions @ coefficients

    def smoothed(self, values: Floats, *, fill: bool = False) -> Floats:
        """What the basis holds of (n_vertices, ...) values. Gaps stay NaN unless `fill`."""
        fitted = self.synthesis(self.coefficients(values))
        return fitted if fill else np.where(np.isfinite(values), fitted, np.nan)
