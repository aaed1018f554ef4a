"""Effects and their sandwich variances under many relabellings, when variances may differ.

Permuting residuals would mix the groups' variances, and flipping signs would lose their skew. So
residuals are divided by their standard deviation, permuted, and multiplied by that of the place
where they land. Designs that cannot be permuted flip each person's signs (the wild bootstrap).

The variance is the mean of the sandwich estimate and that with one variance for each group. For
plain groups they are the same; for a slope, the sandwich alone is noisy enough to cost power.

No relabelled data are formed. The effect is linear in a few projections of the residuals, and its
variance is a weighted sum of their squares less a quadratic form in those projections.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.stats.basis import Basis
from brainshape.stats.people import People
from brainshape.stats.permutations import Permutations
from brainshape.stats.sandwich import LEAST_VARIANCE, leverages
from brainshape.stats.spread import is_balanced, local_factors, magnitudes, scales

CACHE_VALUES = 100_000  # projections worked on at once


class Resampler:
    """For (m, n_vertices) residuals of the nuisance model, with unit length at each vertex.

    `deviations` and `factors` are the `scales` and `local_factors` of `spread.py`.
    """

    def __init__(
        self,
        basis: Basis,
        residuals: Floats,
        deviations: Floats | None = None,
        factors: Floats | None = None,
    ) -> None:
        self._basis, self._residuals, self._factors = basis, residuals, factors
        self._scales = np.ones(len(residuals)) if deviations is None else deviations
        self._pairs = np.transpose(np.tril_indices(basis.tested.shape[1]))
        groups = basis.variance_groups if factors is not None else 0 * basis.scans
        self._groups = groups
        layers = (groups == np.arange(groups.max() + 1)[:, None]) * self._scales
        first, second = basis.influences[:, self._pairs.T].transpose(1, 2, 0)
        self._single = len(basis.starts) == len(residuals)  # one observation a person
        products, cells = (first * second).T, basis.variance_groups
        if len(self._pairs) > 1 and is_balanced(
            cells
        ):  # Welch's F costs them power, as for slopes.
            cells = 0 * cells
        self._shares = (products - People(cells).changes(products) / 2).T
        self._weights = layers[:, None] ** 2 * self._shares  # (n_layers, n_pairs, m)
        self._axes, self._layer_of, self._forms = self._projections(layers)

    def _projections(self, layers: Floats) -> tuple[Floats, Ints, Floats]:
        """(m, k) columns to project on, each one's layer, and the forms in those projections.

        The forms are (q + n_pairs * k, k): the effects, then a matrix for each covariance.
        """
        basis, width = self._basis, self._basis.tested.shape[1]
        full, crosses = basis.columns, self._crosses()
        effects: Floats = layers[:, :, None] * basis.tested
        others = layers[:, :, None] * np.hstack([full, *crosses])
        if not basis.design.flips:
            effects, others = self._restored(effects), np.array([*map(basis.centred, others)])
        axes, loadings = [], []
        for columns in np.concatenate([effects, others], axis=2):
            left, sizes, right = np.linalg.svd(columns, full_matrices=False)
            kept = sizes > 1e-10 * sizes[0]
            axes.append(left[:, kept])
            loadings.append(sizes[kept, None] * right[kept])
        stacked = np.vstack(loadings)
        fitted, *crossed = np.split(stacked[:, width:], 1 + len(crosses), axis=1)
        forms = np.vstack([stacked[:, :width].T, *(fitted @ each.T for each in crossed)])
        layer_of = np.repeat(np.arange(len(layers)), [len(each) for each in loadings])
        return np.hstack(axes), layer_of, forms

    def _crosses(self) -> list[Floats]:
        """An (m, q + r) array for each covariance: what fitting the model takes off its squares."""
        basis, full = self._basis, self._basis.columns
        if self._single:
            weighted = self._shares[:, :, None] * full
            return list(2 * weighted - full @ (full.T @ weighted))
        z, influences = leverages(basis), basis.influences
        spread = z[np.searchsorted(basis.starts, np.arange(len(full)), "right") - 1]
        return [
            influences[:, [a]] * spread[:, b]
            + influences[:, [b]] * spread[:, a]
            - full @ (z[:, a].T @ z[:, b])
            for a, b in self._pairs
        ]

    def _restored(self, effects: Floats) -> Floats:
        """(n_layers, m, q) weights, with their strata's means moved to directions that vary.

        Permuted residuals always sum to zero, while errors do not. Where scales differ that sum
        would add to the effect, so other contrasts of the residuals stand in for it.
        """
        basis, flat = self._basis, np.hstack(list(effects))
        centred = basis.centred(flat)
        _, sizes, right = np.linalg.svd(flat - centred, full_matrices=False)
        lost = (sizes[:, None] * right)[sizes > 1e-9]
        spare = basis.centred(np.random.default_rng(0).normal(size=(len(flat), len(lost))))
        if len(lost):
            spare -= centred @ np.linalg.lstsq(centred, spare, rcond=1e-9)[0]
            spare, room, _ = np.linalg.svd(spare, full_matrices=False)
            centred = centred + (spare * (room > 1e-6)) @ lost
        return np.array(np.split(centred, len(effects), axis=1))

    def _standardised(self, some: slice) -> Floats:
        """(m, n_some): the residuals that are relabelled."""
        values = self._residuals[:, some]
        if self._basis.design.flips:
            return values
        values = values / self._scales[:, None]
        if self._factors is not None:
            values /= self._factors[self._groups, some]
        return self._basis.centred(values)

    def statistics(self, permutations: Permutations) -> Iterator[tuple[slice, Floats]]:
        """Some vertices at a time, (count, n_some): t, or the root of Wald's statistic over q."""
        basis, (size, vertices) = self._basis, self._residuals.shape
        moves, count = basis.relabellings(permutations), len(permutations)
        # Ties need double precision. They matter in few relabellings, or those of two plain groups.
        kind = float if permutations.exact or len(self._layer_of) == 1 else np.float32
        axes = moves.of(self._axes.astype(kind)).transpose(2, 0, 1).reshape(-1, size)
        weights = self._weights.astype(kind)[:, :, moves.orders].reshape(-1, size)
        forms, factors = self._forms.astype(kind), self._factors
        factors = None if factors is None else factors.astype(kind)
        width, unmoved = basis.tested.shape[1], np.flatnonzero(moves.unmoved)
        step = max(CACHE_VALUES // max(len(axes), len(forms) * count), 64)
        for start in range(0, vertices, step):
            some = slice(start, start + step)
            values = self._standardised(some).astype(kind, copy=False)
            along = (axes @ values).reshape(len(self._layer_of), count, -1)
            if factors is not None:
                along *= factors[self._layer_of, None, some]
            if len(along) == 1 == width:
                fitted = along * along
                fitted *= forms[1, 0]
                effects = np.multiply(along, forms[0, 0], out=along)
            else:
                formed = (forms @ along.reshape(len(along), -1)).reshape(len(forms), count, -1)
                effects, crossed = formed[:width], formed[width:].reshape(-1, *along.shape)
                fitted = np.einsum("pkcv,kcv->pcv", crossed, along)
            if basis.design.flips:
                squares = self._products(values)[:, None]
            elif factors is None:
                squares = (weights @ values**2).reshape(fitted.shape)
            else:
                squares = (weights @ values**2).reshape(-1, *fitted.shape)
                squares = np.einsum("lpcv,lv->pcv", squares, factors[:, some] ** 2)
            statistics = _studentised(effects, np.subtract(squares, fitted, out=fitted))
            if len(unmoved):
                statistics = statistics.astype(float, copy=False)
                statistics[unmoved] = self._observed[some]
            yield some, statistics

    @cached_property
    def _observed(self) -> Floats:
        """(n_vertices,). Rescaling is for the relabellings only."""
        basis, residuals = self._basis, self._residuals
        return _studentised(basis.tested.T @ residuals, self._products(basis.errors(residuals)))

    def _products(self, values: Floats) -> Floats:
        """(n_pairs, n_some): sums over people of the products of their scores."""
        basis = self._basis
        if self._single:
            return self._shares @ values**2
        scores = [basis.by_person(column[:, None] * values) for column in basis.influences.T]
        return np.array([np.einsum("pv,pv->v", scores[a], scores[b]) for a, b in self._pairs])


def resamplers(bases: Sequence[Basis], residuals: Sequence[Floats]) -> list[Resampler]:
    """One for each set of vertices of one design. People's scales are judged from all together."""
    sets = list(zip(bases, residuals, strict=True))
    if not sets or bases[0].design.flips:
        return [Resampler(*each) for each in sets]
    whole = Basis.of(bases[0].design)
    assert whole
    squares = [magnitudes(*each) for each in sets]
    places = [np.searchsorted(whole.people, basis.people) for basis in bases]
    sums, counts = np.full((2, len(whole.people)), 1e-9)
    for at, values in zip(places, squares, strict=True):
        sums[at] += values.sum(axis=1)
        counts[at] += values.shape[1]
    deviations = scales(whole, sums / counts)
    return [
        Resampler(
            basis,
            values,
            deviations[at],
            local_factors(basis.variance_groups, sizes / deviations[at, None] ** 2),
        )
        for (basis, values), at, sizes in zip(sets, places, squares, strict=True)
    ]


def _studentised(effects: Floats, covariances: Floats) -> Floats:
    """From (q, ...) effects and the lower triangles of their covariances, both overwritten."""
    width = len(effects)
    lower = dict(
        zip(zip(*np.array(np.tril_indices(width)).tolist(), strict=True), covariances, strict=True)
    )
    for a in range(width):  # Cholesky's factorisation in place, and forward substitution
        root = np.sqrt(np.maximum(lower[a, a], LEAST_VARIANCE, out=lower[a, a]), out=lower[a, a])
        effects[a] /= root
        for b in range(a + 1, width):
            lower[b, a] /= root
            effects[b] -= lower[b, a] * effects[a]
            for c in range(a + 1, b + 1):
                lower[b, c] -= lower[b, a] * lower[c, a]
    return effects[0] if width == 1 else np.sqrt(np.mean(effects**2, axis=0))
