"""Permutation tests of shape and volume, for the whole complex and each structure."""

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.pipeline.glm import glm_findings
from brainshape.pipeline.measures import MEASURES
from brainshape.progress import Progress
from brainshape.stats.corrections import holm
from brainshape.stats.design import Design, build_design
from brainshape.stats.findings import Findings
from brainshape.stats.glm import GLM, corrected
from brainshape.stats.permutations import Permutations
from brainshape.stats.settings import ModelSettings
from brainshape.stats.vectors import vector_test
from brainshape.studies.complex_atlas.cohort import Complexes
from brainshape.studies.complex_atlas.group_indices import WHOLE
from brainshape.studies.complex_atlas.measures import Measures
from brainshape.studies.complex_atlas.result import Rows
from brainshape.studies.complex_atlas.settings import ComplexComparisonSettings


def design_of(cohort: Complexes, settings: ComplexComparisonSettings) -> Design | None:
    """The design for those who have not failed, if a test was asked for. A bad one is refused."""
    if not settings.asks_for_test:
        return None
    return build_design(cohort.table.first_rows(cohort.subjects), settings, cohort.run.notes)


def compare_groups(
    measures: Measures,
    cohort: Complexes,
    surface: Surface,
    design: Design,
    settings: ComplexComparisonSettings,
    progress: Progress,
) -> tuple[Rows, Findings]:
    """A row for each measure of each region, and the GLM of the departures at each vertex.

    `p_fwe` is corrected over the regions of one measure, or over the vertices.
    """
    progress(0, "Permuting")
    permutations = design.permutations(settings.permutations, settings.seed)
    regions = [WHOLE, *cohort.names] if len(cohort.names) > 1 else [WHOLE]
    shapes = [
        vector_test(tangents[design.rows], design, permutations, progress.part(0, 0))
        if tangents.size
        else None
        for tangents in measures.tangents[: len(regions)]
    ]
    p = np.array([test.p if test else 1.0 for test in shapes])
    rows = [
        {
            "measure": "shape",
            "structure": region,
            "statistic": test.statistic if test else 0.0,
            "effect": None,
            "effect_size": test.explained if test else 0.0,
            "p": float(plain),
            "p_fwe": float(adjusted),
        }
        for region, test, plain, adjusted in zip(regions, shapes, p, holm(p), strict=True)
    ]
    for measure in ("aligned_volume_mm3", "native_volume_mm3"):
        values = np.array(
            [[row[measure] for row in of_region] for of_region in measures.rows[: len(regions)]]
        )
        volume_tests = _volume_tests(values.T, design, permutations, progress.part(0, 0))
        rows += [
            {"measure": measure, "structure": region}
            | {name: float(column[place]) for name, column in volume_tests.items()}
            for place, region in enumerate(regions)
        ]
    ids = [list(cohort.subjects)[row] for row in design.rows]
    numbers = surface.arrays["structure"]
    structures = {name: numbers == number for number, name in enumerate(cohort.names, 1)}
    return rows, glm_findings(
        cohort.run,
        surface,
        measures.departures[design.rows].astype(float),
        ids,
        design,
        ModelSettings.from_record(settings.record()),
        progress,
        MEASURES["departure"],
        structures,
    )


def _volume_tests(
    values: Floats, design: Design, permutations: Permutations, progress: Progress
) -> dict[str, Floats]:
    model = GLM(values[design.rows], design)
    fitted = model.fit()
    p_values = corrected(fitted["p"], model.tallies(permutations, progress=progress))
    return {
        "statistic": fitted["t" if "t" in fitted else "F"],
        "effect": fitted.get("effect", np.full(values.shape[1], np.nan)),
        "effect_size": fitted["effect_size"],
        "p": p_values["p_permutation"],
        "p_fwe": p_values["p_fwe"],
    }
