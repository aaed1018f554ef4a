"""The vertex-wise GLM with permutations, as a step of any study.

A study inherits `ModelSettings` in its settings, and then::

    cohort = load_cohort(source, settings, notes)
    if settings.asks_for_test:
        check_model(cohort, settings)                     # refuses before the long work
    with Run(..., writes=(..., "statistics"), inputs=(settings.covariate_table,)) as run:
        test = vertex_glm(run, surface, values_by_id, cohort, settings, measure=THICKNESS)
        run.write_report(title, test.findings.summary, test.sections())
        run.finish(statistics=write_findings(run, test.findings, "statistics/"))

Its result reads them back with `read_findings`. For several surfaces, see `family.py`.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.results import read_arrays, write_arrays
from brainshape.notes import Notes
from brainshape.pipeline.checkpoints import digest
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.findings import findings_of, warn_if_too_few
from brainshape.pipeline.measures import Measure
from brainshape.pipeline.run import Run
from brainshape.progress import SILENT, Progress
from brainshape.report.page import Section
from brainshape.report.statistics import design_section, findings_sections
from brainshape.stats.design import Design, build_design
from brainshape.stats.findings import Findings
from brainshape.stats.glm import GLM, corrected
from brainshape.stats.outliers import THRESHOLD, robust_scores
from brainshape.stats.permutations import Tally, packed, unpacked
from brainshape.stats.settings import ModelSettings
from brainshape.stats.variables import listed

_TASK_VALUES = 8_000_000  # vertices times permutations in one task with TFCE: a few seconds
_TFCE_COST = 20  # times that of the model alone
_LEAST_IN_TASK = 100  # permutations, which repay reading the values


@dataclass(frozen=True, eq=False)
class GlmTest:
    """The findings of a GLM, and the design that it used."""

    findings: Findings
    design: Design
    means: Floats  # (n_subjects,) over the tested vertices, by area
    measure: Measure

    def sections(self, progress: Progress = SILENT, **drawing: Any) -> list[Section]:
        """For the report. `drawing` goes to `findings_sections`."""
        return [
            *findings_sections(self.findings, progress, unit=self.measure.unit, **drawing),
            design_section(self.design, self.findings.subjects, self.means, self.measure.name),
        ]


def check_model(cohort: Cohort, settings: ModelSettings) -> None:
    """Refuse a model that could not be fitted even if no subject failed."""
    _planned(cohort, cohort.ids, settings, Notes())


def vertex_glm(
    run: Run,
    surface: Surface,
    values: Mapping[str, Floats],
    cohort: Cohort,
    settings: ModelSettings,
    progress: Progress = SILENT,
    *,
    measure: Measure,
    regions: Mapping[str, Mask] | None = None,
) -> GlmTest:
    """Test (n_vertices,) `values` by id, with NaN for missing ones, on their common `surface`.

    The cohort's first row with each id gives the columns.
    The measure's name differs between the calls of one run.
    """
    table, design, divisors = _planned(cohort, values, settings, run.notes)
    ids = tuple(table.rows[index].id for index in design.rows)
    data = np.array([values[name] for name in ids], float)
    data /= divisors[design.rows, None]
    data[~np.isfinite(data)] = np.nan
    if settings.divide_by:
        measure = replace(measure, name=f"{measure.name} divided by {settings.divide_by}", unit="")
    model = _model(data, design, settings)
    if model.is_empty:
        raise InputError(
            f"{cohort.path}: at no vertex does {measure.name} vary among enough subjects to be "
            "tested. Check the measure and the mask, or lower least_present."
        )
    findings = glm_findings(
        run, surface, data, ids, design, settings, progress, measure, regions, model=model
    )
    weights = surface.vertex_areas * findings.tested
    means = np.nan_to_num(data) @ weights / np.maximum(~np.isnan(data) @ weights, 1e-300)
    # A signed measure's mean has no usual size.
    if not measure.centred and (findings.surface.arrays["mean"][findings.tested] > 0).all():
        scores = zip(ids, robust_scores(means), strict=True)
        if odd := [name for name, score in scores if abs(score) > THRESHOLD]:
            run.notes.warn(
                f"{listed(odd)}: the mean {measure.name} is far from the cohort's. Check it."
            )
    return GlmTest(findings, design, means, measure)


def glm_findings(
    run: Run,
    surface: Surface,
    data: Floats,
    ids: Sequence[str],
    design: Design,
    settings: ModelSettings,
    progress: Progress,
    measure: Measure,
    regions: Mapping[str, Mask] | None = None,
    *,
    model: GLM | None = None,
) -> Findings:
    """Fit and permute a ready `design` on (n_subjects, n_vertices) data in the order of `ids`."""
    model = model or _model(data, design, settings)
    permutations = model.permutations(settings.permutations, settings.seed)
    warn_if_too_few(permutations, settings, run.notes)
    per_task = _TASK_VALUES * (1 if settings.tfce else _TFCE_COST) // data.shape[1]
    size, stage = max(per_task, _LEAST_IN_TASK), f"Permuting {measure.name}"
    mesh = Surface(surface.points, surface.faces) if settings.tfce else None
    if len(permutations) <= size:
        progress(0, stage)
        tallies = model.tallies(permutations, mesh, progress)
    else:
        folder = run.scratch / f"statistics-{digest(stage)}"
        folder.mkdir(exist_ok=True)
        np.save(folder / "values.npy", data)
        parts = [slice(start, start + size) for start in range(0, len(permutations), size)]
        tasks = {f"part {part.start}": (folder, design, settings, mesh, part) for part in parts}
        stored = [
            read_arrays(folder / name) for name in run.map_all(stage, _permute, tasks, progress)
        ]
        tallies = {
            name: Tally.across_permutations([unpacked(arrays, name) for arrays in stored])
            for name in ("plain", "tfce")[: 1 + settings.tfce]
        }
    description = f"{measure.name}: {design.description}"
    maps = glm_maps(model, data, tallies)
    return findings_of(surface, maps, regions, description, ids, permutations, settings)


def glm_maps(model: GLM, data: Floats, tallies: Mapping[str, Tally]) -> dict[str, Floats]:
    """The fit, its corrected p-values, and the `mean` of the data."""
    maps = model.fit()
    maps |= corrected(maps["p"], tallies)
    return maps | {"mean": np.nansum(data, axis=0) / np.where(maps["n"], maps["n"], np.nan)}


def _planned(
    cohort: Cohort, ids: Collection[str], settings: ModelSettings, notes: Notes
) -> tuple[Cohort, Design, Floats]:
    """The usable rows, their design, and what each one's values are divided by."""
    table = cohort.first_rows(ids)
    divisors: Floats = np.ones(len(table))
    if column := settings.divide_by:
        divisors = table.numbers(column)
        if len(bad := np.flatnonzero(divisors <= 0)):
            row = table.rows[bad[0]]
            raise InputError(
                f"{table.path}: {row.id} has {row[column]} as their {column}, which cannot be "
                "divided by. Correct it, or leave the cell empty."
            )
        if lacking := [
            r.id for r, divisor in zip(table, divisors, strict=True) if np.isnan(divisor)
        ]:
            if len(lacking) == len(table):
                raise InputError(f"{table.path}: nobody has a value for {column}. Fill it in.")
            notes.warn(f"{table.path}: left out for having no {column}: {listed(lacking)}.")
            table = table.first_rows(set(ids) - set(lacking))
            divisors = divisors[~np.isnan(divisors)]
    return table, build_design(table, settings, notes), divisors


def _model(data: Floats, design: Design, settings: ModelSettings) -> GLM:
    return GLM(data, design, settings.alternative, settings.least_present / 100)


def _permute(
    folder: Path,
    design: Design,
    settings: ModelSettings,
    mesh: Surface | None,
    part: slice,
    notes: Notes,
) -> str:
    model = _model(np.load(folder / "values.npy", mmap_mode="r"), design, settings)
    tallies = model.tallies(
        model.permutations(settings.permutations, settings.seed), mesh, part=part
    )
    arrays = {
        key: values for name in tallies for key, values in packed(tallies[name], name).items()
    }
    write_arrays(folder / f"{part.start}.npz", arrays)
    return f"{part.start}.npz"
