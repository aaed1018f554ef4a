"""A test of one vector for each subject, such as mode scores or spectral coefficients.

::

    design = build_design(cohort, settings, notes)
    permutations = design.permutations(settings.permutations, settings.seed)
    found = vector_test(scores[design.rows], design, permutations)
    found.p, found.explained, found.components["p_fwe"]
"""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.progress import SILENT, Progress
from brainshape.stats.design import Design
from brainshape.stats.glm import GLM, Basis, corrected
from brainshape.stats.permutations import Permutations, permutation_test


@dataclass(frozen=True, eq=False)
class VectorTest:
    """Whether the design's effect shows in the vectors as a whole, and in which components."""

    statistic: float  # pseudo-F: explained over residual squared distance, each per freedom
    p: float
    explained: float  # the effect's share of the variance that the covariates leave
    components: dict[str, Floats]  # (n_components,) each: those of `fit` and `corrected`


def vector_test(
    vectors: Floats,
    design: Design,
    permutations: Permutations,
    progress: Progress = SILENT,
    *,
    whiten: bool = False,
) -> VectorTest:
    """Test finite (n_subjects, n_components) vectors, permuting as Freedman and Lane do.

    Distances are Euclidean, so any number of components will do and the larger count for more.
    `whiten` weighs all directions alike, which orders the relabellings of two groups as Hotelling's
    T squared does (and of more, as Pillai's trace); it needs fewer components than subjects.
    """
    basis, model = Basis.of(design), GLM(vectors, design)
    if not basis or not np.isfinite(vectors).all():
        raise InputError("The vectors have missing values, or too few subjects. Check the cohort.")
    components = model.fit()
    components |= corrected(components["p"], model.tallies(permutations))
    if model.is_empty:
        return VectorTest(0.0, 1.0, 0.0, components)
    axes, sizes, _ = np.linalg.svd(basis.adjusted(vectors), full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    if whiten and kept.sum() > basis.freedom:
        raise InputError(
            f"{kept.sum()} components are too many for {len(vectors)} subjects. "
            f"Use at most {basis.freedom}."
        )
    scores = axes[:, kept] * (1.0 if whiten else sizes[kept])
    scores /= np.linalg.norm(scores)
    width = basis.tested.shape[1]

    def pseudo_f(some: Permutations) -> Floats:
        moved = some.of(np.c_[basis.tested, basis.moving]).transpose(0, 2, 1)
        shares = np.sum((moved @ scores) ** 2, axis=2)
        error = np.maximum(1 - shares.sum(axis=1), 1e-12)
        return shares[:, :width].mean(axis=1) * basis.freedom / error

    tally = permutation_test(pseudo_f, permutations, progress)
    explained = float(np.sum((basis.tested.T @ scores) ** 2))
    return VectorTest(float(tally.observed[0]), float(tally.p[0]), explained, components)
