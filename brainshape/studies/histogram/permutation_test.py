"""The permutation test of a cohort's features, a few vertices at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Ints, Mask, Values
from brainshape.geometry.surface import Surface
from brainshape.io.results import read_arrays, write_arrays
from brainshape.notes import Notes
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.stats.basis import fitted_weights
from brainshape.stats.design import Design
from brainshape.stats.glm import corrected
from brainshape.stats.mahalanobis import frechet_means
from brainshape.stats.permutations import (
    Permutations,
    Tally,
    class_numbers,
    draw_permutations,
    on_common_scale,
    packed,
    unpacked,
)
from brainshape.stats.vectors import pseudo_f, vector_relabellings
from brainshape.studies.histogram.enhancement import enhance
from brainshape.studies.histogram.features import Features
from brainshape.studies.histogram.settings import DESCRIPTORS, HistogramSettings

BOOTSTRAP_PERMUTATIONS = 99
MEAN, MOMENT, NULL_SCORES = "mean ", "moment ", "null scores"  # among `Comparison.at`'s arrays

_BLOCK = 1024  # relabellings at a time
_TASK_WORK = 30_000_000  # vertices times permutations times subjects: a few seconds
_TASK_ROWS = 100_000  # vertices times subjects, which bounds the memory


@dataclass(frozen=True, eq=False)
class Comparison:
    """Everything that decides the test at a vertex, but the features themselves."""

    features: Features
    design: Design
    settings: HistogramSettings

    @property
    def second(self) -> Mask:
        """(n_subjects,): who is not in the reference group."""
        return np.asarray(self.design.groups) == 1

    @cached_property
    def profiles(self) -> dict[str, Floats]:
        """By name, (n_subjects,) weights that give two fitted means, adjusted for the covariates.

        They are those of the groups; or of a predictor one standard deviation below and above its
        mean.
        """
        design, column = self.design, self.design.tested[:, 0]
        if design.groups is not None:
            names, values = design.levels, np.array([column[design.groups == k][0] for k in (0, 1)])
        else:
            names = tuple(f"{design.names[0]} {sign} 1 SD" for sign in "-+")
            values = column.mean() + column.std() * np.array([-1, 1])
        return dict(zip(names, fitted_weights(design, values), strict=True))

    @property
    def is_papers(self) -> bool:
        """Whether the paper's statistic is used, which needs subjects that can be exchanged."""
        design, settings = self.design, self.settings
        plain = design.groups is not None and not settings.covariates and not settings.predictor
        return plain and design.pooled and not design.people

    @property
    def permutations(self) -> Permutations:
        """The same in every task."""
        settings, strata = self.settings, self.design.strata
        if not self.is_papers:
            return vector_relabellings(self.design, settings.permutations, settings.seed)
        return draw_permutations(self.second, settings.permutations, settings.seed, strata=strata)

    def at(self, rows: Floats) -> dict[str, Values]:
        """Arrays by name for (n_vertices, n_subjects, width) features, with a packed tally."""
        settings = self.settings
        if self.is_papers:
            statistics = self._statistic(rows, self.permutations.of(self.second))
            resampled = self._resampled_p(rows)
        else:
            vectors = self.features.vectors(rows, settings.method, settings.descriptor)
            statistic = pseudo_f(self.design, vectors, settings.shrinkage)
            blocks = map(statistic, self.permutations.blocks(_BLOCK))
            statistics = np.concatenate(list(blocks), dtype=np.float32)
            resampled = self._resampled_vector_p(vectors)
        scores = on_common_scale(statistics)
        arrays = {"statistic": statistics[0], **packed(Tally.of(scores), "score")}
        for name in ("joint", *DESCRIPTORS):
            roots = np.sqrt(rows[:, :, self.features.columns[name]], dtype=np.float32)
            means = [frechet_means(roots, weights) for weights in self.profiles.values()]
            shares = np.maximum(np.stack(means, axis=1), 0) ** 2
            arrays[MEAN + name] = shares / shares.sum(axis=2, keepdims=True)
        if settings.tfce:
            arrays[NULL_SCORES] = scores.astype(np.float16)
            if settings.method == "riemannian":
                moments = self.features.moments(rows, settings.descriptor)
                arrays |= {MOMENT + name: values for name, values in moments.items()}
        if self.settings.bootstraps:
            arrays["p_sd"] = np.std(list(resampled), axis=0)
        return arrays

    def _statistic(self, rows: Floats, members: Mask, weights: Floats | None = None) -> Floats:
        method, descriptor = self.settings.method, self.settings.descriptor
        return self.features.statistic(rows, method, descriptor, members, weights)

    def _resampled_p(self, rows: Floats) -> Iterator[Floats]:
        """The p-values of cohorts drawn with replacement within each group and stratum.

        A subject's copies change group together. Permuted one by one, they would make any two
        groups look different, and every p-value steadily small.
        """
        size, random = len(self.second), np.random.default_rng([self.settings.seed, 1])
        strata = np.zeros(size, int) if self.design.strata is None else self.design.strata
        cells = class_numbers(np.c_[self.second, strata])
        members = [np.flatnonzero(cells == cell) for cell in range(cells.max() + 1)]
        for _ in range(self.settings.bootstraps):
            drawn = np.concatenate([random.choice(indices, len(indices)) for indices in members])
            kept, copies = np.unique(drawn, return_counts=True)
            labels, seed = self.second[kept], int(random.integers(2**31))
            some = draw_permutations(labels, BOOTSTRAP_PERMUTATIONS, seed, strata=strata[kept])
            yield Tally.of(self._statistic(rows[:, kept], some.of(labels), 1.0 * copies)).p

    def _resampled_vector_p(self, vectors: Floats) -> Iterator[Floats]:
        """The same for `pseudo_f`, drawing people. A person's copies change sign together."""
        random = np.random.default_rng([self.settings.seed, 1])
        for _ in range(self.settings.bootstraps):
            design, scans, people = replace(self.design, pooled=False).resampled(random)
            flips = self.design.sign_flips(BOOTSTRAP_PERMUTATIONS, int(random.integers(2**31)))
            assert flips.signs is not None
            together = Permutations(flips.orders, flips.signs[:, people])
            yield Tally.of(pseudo_f(design, vectors[scans], self.settings.shrinkage)(together)).p


def compare(
    run: Run,
    comparison: Comparison,
    files: Sequence[Path],
    surface: Surface,
    tested: Mask,
    progress: Progress,
) -> tuple[dict[str, Floats], dict[str, Floats], dict[str, Floats]]:
    """The (n_common,) maps, (n_common, 2, n_bins) mean histograms and (n_tested, n) moments.

    `files` hold each subject's features. Everything is NaN where it is not `tested`.
    """
    vertices, settings = np.flatnonzero(tested), comparison.settings
    count = len(comparison.permutations) + settings.bootstraps * BOOTSTRAP_PERMUTATIONS
    size = max(min(_TASK_WORK // count, _TASK_ROWS) // len(files), 8)
    tasks = {
        f"vertices from {block[0]}": (
            comparison,
            files,
            block,
            run.scratch / f"test-{block[0]}.npz",
        )
        for block in np.array_split(vertices, -(-len(vertices) // size))
    }
    share = 0.5 if settings.tfce else 1
    run.map_all("Permuting", _test, tasks, progress.part(0, share))
    stored = [read_arrays(task[-1]) for task in tasks.values()]
    tally = Tally.across_vertices([unpacked(block, "score") for block in stored])
    arrays = {
        name: np.concatenate([block.pop(name) for block in stored])
        for name in list(stored[0])
        if not name.startswith("score")
    }

    def everywhere(values: Floats) -> Floats:
        whole = np.full((len(tested), *values.shape[1:]), np.nan, values.dtype)
        whole[tested] = values
        return whole

    histograms = {name: everywhere(means) for name, means in taken(arrays, MEAN).items()}
    moments = taken(arrays, MOMENT)
    arrays |= {"score": tally.observed, "p": tally.p, **corrected(tally.p, {"plain": tally})}
    maps = {name: everywhere(values.astype(float)) for name, values in arrays.items()}
    if settings.tfce:
        scores, part = [t[-1].with_suffix(".npy") for t in tasks.values()], progress.part(share, 1)
        maps |= enhance(run, surface, vertices, moments, scores, comparison.design, settings, part)
    return maps, histograms, moments


def taken(arrays: dict[str, Values], prefix: str) -> dict[str, Values]:
    """Those arrays whose names start so, which are removed; without the prefix."""
    names = [name for name in arrays if name.startswith(prefix)]
    return {name.removeprefix(prefix): arrays.pop(name) for name in names}


def _test(
    comparison: Comparison, files: Sequence[Path], vertices: Ints, output: Path, notes: Notes
) -> None:
    rows = np.stack([np.load(file, mmap_mode="r")[vertices] for file in files], axis=1)
    arrays = comparison.at(rows)
    if NULL_SCORES in arrays:
        np.save(output.with_suffix(".npy"), arrays.pop(NULL_SCORES))
    write_arrays(output, arrays)
