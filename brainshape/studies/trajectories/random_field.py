"""The random-field model: each map as a sum of the template's Laplace-Beltrami eigenfunctions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.laplacian import EdgeMetric
from brainshape.geometry.spectrum import eigenpairs
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.time_units import YEARS, per
from brainshape.progress import Progress
from brainshape.stats.corrections import holm
from brainshape.stats.design import Design, build_design
from brainshape.stats.vectors import VectorTest, vector_test
from brainshape.studies.trajectories.settings import TrajectoriesSettings
from brainshape.studies.trajectories.summary import Summary

_MOST_PAIRED_GROUPS = 5


@dataclass(frozen=True, eq=False)
class RandomField:
    """Tests of the log-Jacobian's rate: the design's own and, among several groups, each pair's."""

    coefficients: Mapping[str, Floats]  # by id
    tests: list[dict[str, Any]]  # a row for each comparison
    components: list[dict[str, Any]]  # for each comparison and coefficient
    subfields: list[dict[str, Any]]  # for each comparison and region
    differences: dict[str, Floats]  # by comparison: the map of its significant coefficients


def random_field(
    summary: Summary, cohort: Cohort, settings: TrajectoriesSettings, progress: Progress
) -> RandomField:
    """Everyone's coefficients, the constant's first, and their tests if any is asked for."""
    template = summary.template
    basis = eigenpairs(EdgeMetric.of(template), settings.functions).functions
    weighted = basis * template.vertex_areas[:, None]
    rate = f"log_jacobian_{per(summary.unit)}"
    coefficients = {name: m.arrays[rate] @ weighted for name, m in summary.maps.items()}
    rates = {name: yearly * YEARS[summary.unit] for name, yearly in summary.rates.items()}
    model = RandomField(coefficients, [], [], [], {})
    table = cohort.first_rows(coefficients)
    designs = _designs(table, settings) if settings.asks_for_test else []
    for done, design in enumerate(designs):
        progress(done / len(designs), "Testing the coefficients")
        field, regions = (_test(v, table, design, settings) for v in (coefficients, rates))
        comparison, parts = {"comparison": design.description}, field.components
        significant = parts["p_fwe"] <= settings.alpha
        model.tests.append(
            comparison
            | {"people": len(design.rows), "pseudo_F": field.statistic, "p": field.p}
            | {"significant_coefficients": int(significant.sum())}
        )
        model.components.extend(
            comparison | {"coefficient": k} | _columns(field, k) for k in range(basis.shape[1])
        )
        model.subfields.extend(
            comparison | {"subfield": name} | _columns(regions, k)
            for k, name in enumerate(summary.regions)
        )
        if "t" in parts:
            effects = np.where(significant, parts["effect"], 0)
            model.differences[design.description] = basis @ effects
    pairs = model.tests[1:]
    for row, adjusted in zip(pairs, holm(np.array([row["p"] for row in pairs])), strict=True):
        row["p_holm"] = float(adjusted)
    for row in model.tests if pairs else ():
        row.setdefault("p_holm", None)
    return model


def _designs(table: Cohort, settings: TrajectoriesSettings) -> list[Design]:
    designs = [build_design(table, settings, Notes())]  # `vertex_glm` has given its notes.
    levels = designs[0].levels
    if not settings.predictor and 2 < len(levels) <= _MOST_PAIRED_GROUPS:
        for pair in combinations(levels, 2):
            try:
                designs.append(build_design(table, replace(settings, compare=pair), Notes()))
            except InputError:  # Two groups alone may be too few for the covariates.
                continue
    return designs


def _test(
    values: Mapping[str, Floats], table: Cohort, design: Design, settings: TrajectoriesSettings
) -> VectorTest:
    vectors = np.array([values[table.rows[index].id] for index in design.rows])
    return vector_test(vectors, design, settings.permutations, settings.seed)


def _columns(test: VectorTest, index: int) -> dict[str, float]:
    names = ("effect", "t", "F", "p", "p_fwe")
    return {name: float(test.components[name][index]) for name in names if name in test.components}
