"""The result of mapping two surfaces."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.map_quality import is_mirrored, map_quality
from brainshape.geometry.spectrum import Spectrum
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap

ENERGY_TERMS = ("order", "feature", "embedding", "regulariser", "total")
_SETTLED = 0.02  # the relative fall of the energy in one iteration


@dataclass(frozen=True, eq=False)
class OptimisedSurface:
    """The optimised metric of one of the two surfaces, and its spectra.

    The spectra leave out the constant function. The target's functions are put in the order, and
    given the signs, that match the source's.
    """

    log_ratios: Floats  # (n_edges,): log of optimised over original length, as in `Surface.edges`
    spectra: Callable[[], tuple[Spectrum, Spectrum]]  # gives `before` and `after`

    @property
    def before(self) -> Spectrum:
        """The eigenpairs of the surface as it was given."""
        return self.spectra()[0]

    @property
    def after(self) -> Spectrum:
        """The eigenpairs of the optimised metric."""
        return self.spectra()[1]


@dataclass(frozen=True, eq=False)
class PairMapping:
    """Maps both ways between two surfaces, and how they were found."""

    source_to_target: SurfaceMap
    target_to_source: SurfaceMap
    optimised_source: OptimisedSurface
    optimised_target: OptimisedSurface
    features: tuple[str, ...]
    feature_energy: float  # of the final maps; comparable between pairs with the same features
    energy: Mapping[str, Floats]  # each of `ENERGY_TERMS`, (n_iterations,)

    @property
    def source(self) -> Surface:
        """The first surface."""
        return self.target_to_source.target

    @property
    def target(self) -> Surface:
        """The second surface."""
        return self.source_to_target.target

    @property
    def mirrored(self) -> bool:
        """Whether the maps reverse orientation, as from left to right."""
        return is_mirrored(self.source, self.source_to_target)

    @cached_property
    def quality(self) -> dict[str, float]:
        """`folded_percent`, `round_trip_mm` and `area_distortion`, as means of both directions."""
        there = map_quality(self.source, self.source_to_target, self.target_to_source)
        back = map_quality(self.target, self.target_to_source, self.source_to_target)
        means = {name: (there[name] + back[name]) / 2 for name in there}
        return {**means, "feature_energy": self.feature_energy}

    @property
    def convergence(self) -> dict[str, bool | int | float]:
        """The iterations run, the last relative change of energy, and whether that is small."""
        total = self.energy["total"]
        change = abs(total[-2] - total[-1]) / max(total[-2], 1e-6) if len(total) > 1 else 1.0
        return {
            "iterations": len(total),
            "last_change": float(change),
            "converged": bool(change < _SETTLED),
        }

    @property
    def metric_change(self) -> tuple[Floats, Floats]:
        """For the source and the target, (n_vertices,): the mean log ratio of a vertex's edges."""

        def at_vertices(surface: Surface, optimised: OptimisedSurface) -> Floats:
            ends = surface.edges.ravel()
            return np.bincount(ends, np.repeat(optimised.log_ratios, 2)) / np.bincount(ends)

        return (
            at_vertices(self.source, self.optimised_source),
            at_vertices(self.target, self.optimised_target),
        )
