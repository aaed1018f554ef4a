"""Tests of a vector for each scan, such as mode scores, or a histogram at each vertex.

::

    design = build_design(cohort, settings, notes)
    test = vector_test(scores[design.rows], design, settings.permutations, settings.seed)
    test.p, test.explained, test.components["p_fwe"]

Groups' vectors can differ in the shape of their covariance as well as its size, and no permutation
keeps that. It matters little for plain groups of about one size, which are permuted, as that has
more power. In other designs that are not pooled, each person's signs are flipped.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.progress import SILENT, Progress
from brainshape.stats.basis import Basis
from brainshape.stats.design import Design
from brainshape.stats.glm import GLM, corrected
from brainshape.stats.permutations import Permutations, permutation_test
from brainshape.stats.spread import is_balanced, magnitudes, scales

_FLAT = 1e-6  # of the vectors' length: residuals this small are rounding
_BLOCK_VALUES = 500_000  # projections at a time


@dataclass(frozen=True, eq=False)
class VectorTest:
    """Whether the design's effect shows in the vectors as a whole, and in which components."""

    statistic: float  # see `pseudo_f`
    p: float
    explained: float  # the effect's share of the variance that the covariates leave
    components: dict[str, Floats]  # (n_components,) each: those of `fit` and `corrected`


def vector_relabellings(design: Design, count: int, seed: int) -> Permutations:
    """Those that `pseudo_f` needs for this design."""
    groups, people = design.variance_groups, design.people
    plain = design.nuisance.shape[1] == 1
    balanced = (
        groups is not None and plain and is_balanced(groups[people.firsts] if people else groups)
    )
    return (design.permutations if design.pooled or balanced else design.sign_flips)(count, seed)


def vector_test(
    vectors: Floats, design: Design, count: int, seed: int, progress: Progress = SILENT
) -> VectorTest:
    """Test finite (n_scans, n_components) vectors, with `count` relabellings.

    Distances are Euclidean, so any number of components will do and the larger count for more.
    """
    basis, model = Basis.of(design), GLM(vectors, design)
    if not basis or not np.isfinite(vectors).all():
        raise InputError("The vectors have missing values, or too few subjects. Check the cohort.")
    components = model.fit()
    components |= corrected(components["p"], model.tallies(design.permutations(count, seed)))
    if model.is_empty:
        return VectorTest(0.0, 1.0, 0.0, components)
    axes, sizes, _ = np.linalg.svd(vectors - vectors[0] * (not design.one_sample), False)
    statistic = pseudo_f(design, (axes * sizes)[:, None])
    tally = permutation_test(statistic, vector_relabellings(design, count, seed), progress)
    residuals = basis.adjusted(basis.observed(vectors))
    explained = float(np.sum((basis.tested.T @ residuals) ** 2) / np.sum(residuals**2))
    return VectorTest(float(tally.observed[0]), float(tally.p[0]), explained, components)


def pseudo_f(
    design: Design, vectors: Floats, shrinkage: float = 0.0
) -> Callable[[Permutations], Floats]:
    """For (n_scans, n_vertices, d) vectors, from `vector_relabellings` to (count, n_vertices).

    The statistic is the effect's squared length over what the errors alone would give it: with a
    pooled design, Anderson's pseudo-F. With `shrinkage`, lengths are Mahalanobis distances, with
    that share of the total variance added to the covariance's diagonal.
    """
    basis = Basis.of(design)
    assert basis
    size, width = basis.tested.shape
    observations = basis.observed(vectors.reshape(len(vectors), -1))
    residuals = basis.adjusted(observations).reshape(size, *vectors.shape[1:])
    residuals *= (_lengths(residuals) > _FLAT * _lengths(vectors))[:, None]
    tested, nuisance = basis.tested, basis.nuisance
    if not design.pooled and not design.flips:
        # Weighted least squares keeps a noisy group's error out of the others' residuals.
        deviations = scales(basis, magnitudes(basis, residuals).mean(axis=1))[:, None]
        tested, nuisance = tested * deviations, np.linalg.qr(nuisance / deviations)[0]
        flat = residuals.reshape(size, -1) / deviations
        residuals = (flat - nuisance @ (nuisance.T @ flat)).reshape(residuals.shape)
    scores = _whitened(_unit(residuals), shrinkage) if shrinkage else residuals
    dimensions, scores = _lengths(scores) ** 2 * bool(shrinkage), _unit(scores)
    room = np.maximum(1 - np.sum(nuisance**2, axis=1), 1e-9)
    variances = np.einsum("mvd,mvd->mv", scores, scores) / room[:, None]

    def within(shares: Floats) -> Floats:
        """What is left of the covariance without the effect, as in Hotelling's T squared."""
        return np.maximum(1 - shares * dimensions, 1e-9)

    def pooled(some: Permutations) -> Floats:
        moved = basis.relabellings(some).of(np.c_[tested, basis.moving]).transpose(2, 0, 1)
        shares = _squared_lengths(moved, scores)
        effect, error = shares[:width].mean(axis=0), np.maximum(1 - shares.sum(axis=0), 1e-12)
        return effect * basis.freedom / error / within(effect)

    def unequal(some: Permutations) -> Floats:
        moved = basis.relabellings(some).of(tested).transpose(2, 0, 1)
        moved = moved - moved @ nuisance @ nuisance.T
        weights, effect = np.sum(moved**2, axis=0), _squared_lengths(moved, scores).sum(axis=0)
        shares = effect / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
        return effect / np.maximum(weights @ variances, 1e-12) / within(shares)

    return pooled if design.pooled else unequal


def _squared_lengths(weights: Floats, scores: Floats) -> Floats:
    """(k, count, n_vertices), of the sums of (m, n_vertices, d) scores by (k, count, m) weights."""
    flat, (size, vertices, depth) = weights.reshape(-1, len(scores)), scores.shape
    lengths, step = np.empty((len(flat), vertices)), max(_BLOCK_VALUES // (len(flat) * depth), 1)
    for start in range(0, vertices, step):
        sums = flat @ scores[:, start : start + step].reshape(size, -1)
        sums = sums.reshape(len(flat), -1, depth)
        lengths[:, start : start + step] = np.einsum("kvd,kvd->kv", sums, sums)
    return lengths.reshape(*weights.shape[:2], vertices)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("mvd,mvd->v", vectors, vectors))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(_lengths(vectors), 1e-300)[:, None]


def _whitened(vectors: Floats, shrinkage: float) -> Floats:
    """(m, n_vertices, k) coordinates whose inner products are those of the shrunken covariance."""
    stack = vectors.transpose(1, 0, 2)
    wide = stack.shape[1] < stack.shape[2]
    products = stack @ stack.mT if wide else stack.mT @ stack
    inverse = np.linalg.inv(products + shrinkage * np.eye(products.shape[1]))
    if wide:
        whitened = np.linalg.cholesky(np.eye(stack.shape[1]) * (1 + 1e-12) - shrinkage * inverse)
        whitened *= stack.any(axis=(1, 2), keepdims=True)
    else:
        whitened = stack @ np.linalg.cholesky(inverse)
    return np.ascontiguousarray(whitened.transpose(1, 0, 2))
