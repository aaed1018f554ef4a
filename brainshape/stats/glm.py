"""A linear model at each vertex, with Freedman and Lane's permutations.

::

    model = GLM(values[design.rows], design)     # (n_subjects, n_vertices); NaN is missing
    maps = model.fit()                                    # t, effect, effect_size, p, n
    permutations = model.permutations(1000, seed=0)
    maps |= corrected(maps["p"], model.tallies(permutations, surface))

A subject without a value at a vertex is left out there only. The vertex is tested if enough are
left, each group keeps two, the design keeps its effect, and the values are not all explained.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from brainshape.arrays import Floats, Ints, Mask
from brainshape.geometry.surface import Surface
from brainshape.progress import SILENT, Progress
from brainshape.stats.clusters import enhanced
from brainshape.stats.corrections import false_discovery
from brainshape.stats.design import Design
from brainshape.stats.permutations import Permutations, Tally, class_numbers

_BLOCK_VALUES = 2_000_000  # statistics held at once
_CACHE_VALUES = 100_000  # projections worked on at once
_FLAT = 1e-10  # a residual this much smaller than the values is rounding


@dataclass(frozen=True, eq=False)
class Basis:
    """Orthonormal columns that span a design, for the subjects who are present."""

    tested: Floats  # (n, q), orthogonal to the nuisance
    nuisance: Floats  # (n, r)
    length: float  # of the first tested column, once the nuisance is taken out of it
    moving: Floats  # (n, k): the nuisance, without what no relabelling changes

    @classmethod
    def of(cls, design: Design, present: Mask | slice = slice(None)) -> "Basis | None":
        """None if the effect cannot be estimated from these subjects."""
        nuisance, tested = design.nuisance[present], design.tested[present]
        if nuisance.size:
            lengths = np.maximum(np.linalg.norm(design.nuisance, axis=0), 1e-300)
            nuisance = linalg.orth(nuisance / lengths, 1e-9)
        if len(tested) <= nuisance.shape[1] + tested.shape[1]:
            return None
        own, triangle = np.linalg.qr(tested - nuisance @ (nuisance.T @ tested))
        lengths = np.diag(triangle)
        if (np.abs(lengths) < 1e-8 * np.linalg.norm(design.tested, axis=0)).any():
            return None
        strata = np.zeros(len(design.tested), int) if design.strata is None else design.strata
        moving = nuisance if design.one_sample else _within(nuisance, strata[present])
        return cls(own * np.sign(lengths), nuisance, abs(lengths[0]), moving)

    @property
    def freedom(self) -> int:
        """The residuals' degrees of freedom."""
        return len(self.tested) - self.tested.shape[1] - self.nuisance.shape[1]

    def adjusted(self, values: Floats) -> Floats:
        """(n, k) values without what the nuisance explains."""
        return values - self.nuisance @ (self.nuisance.T @ values)


def _within(basis: Floats, strata: Ints) -> Floats:
    """The part of a basis that varies within strata, if it spans all their means; or else all."""
    classes = class_numbers(strata)
    indicators = (classes[:, None] == np.arange(classes.max() + 1)) / np.sqrt(np.bincount(classes))
    axes, sizes, _ = np.linalg.svd(basis - indicators @ (indicators.T @ basis), full_matrices=False)
    return axes[:, sizes > 1e-7] if np.sum(sizes <= 1e-7) == indicators.shape[1] else basis


@dataclass(frozen=True, eq=False)
class _Part:
    """The vertices at which the same subjects are present."""

    vertices: Ints
    present: Mask
    basis: Basis
    residuals: Floats  # (n_present, n_vertices), of the nuisance model, with unit length
    lengths: Floats  # (n_vertices,) that they had


class GLM:
    """(n_subjects, n_vertices) values against a design. Untested vertices give NaN.

    `least_present` is the share of subjects, from 0 to 1, that a vertex needs. A design with
    several tested columns gives F, which has no sign, so `alternative` does not apply to it.
    """

    def __init__(
        self,
        values: Floats,
        design: Design,
        alternative: str = "two-sided",
        least_present: float = 0.75,
    ) -> None:
        self.design = design
        self._signed = design.tested.shape[1] == 1
        self._side = {"two-sided": 0, "greater": 1, "less": -1}[alternative] * self._signed
        known = np.isfinite(values)
        self._counts = known.sum(axis=0)
        self._parts = list(self._split(values, known, least_present))

    def _split(self, values: Floats, known: Mask, least_present: float) -> Iterator[_Part]:
        complete = self._counts == len(values)
        partial = np.flatnonzero(~complete & (self._counts >= least_present * len(values) - 1e-9))
        patterns = class_numbers(np.packbits(known[:, partial], axis=0).T)
        order = np.argsort(patterns, kind="stable")
        sets = np.split(partial[order], np.flatnonzero(np.diff(patterns[order])) + 1)
        for vertices in filter(len, [np.flatnonzero(complete), *sets]):
            present, groups = known[:, vertices[0]], self.design.groups
            if groups is not None and np.bincount(groups, present).min() < 2:
                continue
            if not (basis := Basis.of(self.design, present)):
                continue
            own = values[:, vertices][present].astype(float, copy=False)
            residuals = basis.adjusted(own)
            lengths = np.linalg.norm(residuals, axis=0)
            varies = (lengths > _FLAT * np.linalg.norm(own, axis=0)) & (np.ptp(own, axis=0) > 0)
            if varies.any():
                unit = residuals[:, varies] / lengths[varies]
                yield _Part(vertices[varies], present, basis, unit, lengths[varies])

    @property
    def is_empty(self) -> bool:
        """Whether no vertex can be tested."""
        return not self._parts

    def permutations(self, count: int, seed: int) -> Permutations:
        """The design's relabellings; never enumerated if values are missing."""
        complete = all(part.present.all() for part in self._parts)
        return self.design.permutations(count, seed, exact=complete)

    def fit(self) -> dict[str, Floats]:
        """(n_vertices,) arrays: `t` and `effect`, or else `F`; `effect_size`, `p` and `n`.

        `effect` is the coefficient. `effect_size` is Cohen's d for two groups or one sample,
        partial eta squared for F, and otherwise the partial correlation. `p` is parametric.
        """
        names = ("t", "effect") if self._signed else ("F",)
        maps = {name: np.full(len(self._counts), np.nan) for name in (*names, "effect_size", "p")}
        for part in self._parts:
            basis, at = part.basis, part.vertices
            along = basis.tested.T @ part.residuals
            error = np.linalg.norm(part.residuals - basis.tested @ along, axis=0)
            spread = np.maximum(error, 1e-8) / np.sqrt(basis.freedom)
            if not self._signed:
                maps["effect_size"][at] = explained = np.sum(along**2, axis=0)
                maps["F"][at] = ratio = explained / len(along) / spread**2
                maps["p"][at] = special.fdtrc(len(along), basis.freedom, ratio)
                continue
            maps["t"][at] = t = along[0] / spread
            maps["effect"][at] = along[0] * part.lengths / basis.length
            is_difference = self.design.one_sample or self.design.groups is not None
            maps["effect_size"][at] = t / basis.length if is_difference else along[0]
            tails = 1 if self._side else 2
            maps["p"][at] = tails * special.stdtr(basis.freedom, -self._extremity(t))
        return {**maps, "n": self._counts.astype(float)}

    def statistics(self, permutations: Permutations) -> Floats:
        """(count, n_vertices): t, or the root of F, under each relabelling of the residuals."""
        found = np.full((len(permutations), len(self._counts)), np.nan)
        for part in self._parts:
            basis, count = part.basis, len(permutations)
            columns = np.c_[basis.tested, basis.moving]
            moved = permutations.among(part.present).of(columns).transpose(2, 0, 1)
            weights, width = moved.reshape(-1, len(columns)), basis.tested.shape[1]
            step = max(_CACHE_VALUES // len(weights), 64)
            for start in range(0, len(part.vertices), step):
                some = slice(start, start + step)
                along = (weights @ part.residuals[:, some]).reshape(len(moved), count, -1)
                spread = 1 - np.einsum("ckv,ckv->kv", along, along)
                np.sqrt(np.maximum(spread, 1e-16, out=spread) / basis.freedom, out=spread)
                size = along[0] if self._signed else np.sqrt(np.mean(along[:width] ** 2, axis=0))
                found[:, _as_slice(part.vertices[some])] = size / spread
        return found

    def tallies(
        self,
        permutations: Permutations,
        surface: Surface | None = None,
        progress: Progress = SILENT,
        part: slice = slice(None),
    ) -> dict[str, Tally]:
        """The tally of the statistic, `plain`, and with a surface that of its enhancement, `tfce`.

        Those for each `part` of the permutations are joined by `Tally.across_permutations`.
        """

        def measures(some: Permutations) -> dict[str, Floats]:
            signed = self.statistics(some)
            found = {"plain": self._extremity(signed)}
            if surface:
                heights = np.maximum(found["plain"], 0) if self._side else signed
                found["tfce"] = enhanced(surface, heights, lambda: progress(done))
            return found

        done, own = 0.0, permutations[part]
        observed = {name: values[0] for name, values in measures(permutations[:1]).items()}
        tallies: dict[str, list[Tally]] = {name: [] for name in observed}
        for some in own.blocks(max(_BLOCK_VALUES // len(self._counts), 32)):
            progress(done)
            for name, values in measures(some).items():
                latest = Tally.of(values, observed[name])
                tallies[name] = [Tally.across_permutations([*tallies[name], latest])]
            done += len(some) / len(own)
        return {name: parts[0] for name, parts in tallies.items()}

    def _extremity(self, t: Floats) -> Floats:
        return self._side * t if self._side else np.abs(t)


def corrected(p: Floats, tallies: Mapping[str, Tally]) -> dict[str, Floats]:
    """`p_fdr` of the parametric `p`; `p_permutation`, `p_fwe`, and perhaps `tfce` and `p_tfce`."""
    plain = tallies["plain"]
    maps = {"p_permutation": plain.p, "p_fdr": false_discovery(p), "p_fwe": plain.p_fwe}
    if "tfce" in tallies:
        maps |= {"tfce": tallies["tfce"].observed, "p_tfce": tallies["tfce"].p_fwe}
    return maps


def _as_slice(ascending: Ints) -> Ints | slice:
    first, last = ascending[0], ascending[-1]
    return slice(first, last + 1) if last - first + 1 == len(ascending) else ascending
