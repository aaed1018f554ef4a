"""The linear model as a step of any study's run."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.results import read_arrays, write_arrays
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.run import Run
from brainshape.progress import SILENT, Progress
from brainshape.report.page import Section
from brainshape.report.statistics import design_section, findings_sections
from brainshape.stats.design import Design, build_design
from brainshape.stats.findings import Findings
from brainshape.stats.glm import GLM, corrected
from brainshape.stats.outliers import THRESHOLD, robust_scores
from brainshape.stats.permutations import Permutations, Tally
from brainshape.stats.settings import GroupSettings, ModelSettings
from brainshape.stats.variables import listed

_TASK_VALUES = 8_000_000  # vertices times permutations in one task with TFCE: a few seconds
_TFCE_COST = 20  # times that of the model alone
_LEAST_IN_TASK = 100  # permutations, which repay reading the values


@dataclass(frozen=True, eq=False)
class GlmTest:
    """What `vertex_glm` found, and the design that it used."""

    findings: Findings
    design: Design
    means: Floats  # (n_subjects,) over the tested vertices, by area
    measure: str
    unit: str

    def sections(self, progress: Progress = SILENT, **drawing: Any) -> list[Section]:
        """For the report. `drawing` goes to `findings_sections`."""
        return [
            *findings_sections(self.findings, progress, unit=self.unit, **drawing),
            design_section(self.design, self.findings.subjects, self.means, self.measure),
        ]


def check_model(cohort: Cohort, settings: ModelSettings) -> None:
    """Refuse a model that could not be fitted even if no subject failed."""
    _planned(cohort, [row.id for row in cohort], settings, Notes())


def vertex_glm(
    run: Run,
    surface: Surface,
    values: Mapping[str, Floats],
    cohort: Cohort,
    settings: ModelSettings,
    progress: Progress = SILENT,
    *,
    measure: str,
    unit: str = "",
    mask: Mask | None = None,
    regions: Mapping[str, Mask] | None = None,
) -> GlmTest:
    """Test (n_vertices,) `values` by id, with NaN for missing ones, on their common `surface`.

    The cohort's first row with each id gives the columns. Only vertices in `mask` are tested.
    `measure` names the values, and differs between the calls of one run.
    """
    table, design, divisors = _planned(cohort, values, settings, run.notes)
    ids = tuple(table.rows[index].id for index in design.rows)
    data = np.array([values[name] for name in ids], float)
    data /= divisors[design.rows, None]
    data[~np.isfinite(data) if mask is None else ~(np.isfinite(data) & mask)] = np.nan
    if settings.divide_by:
        measure, unit = f"{measure} divided by {settings.divide_by}", ""
    model = _model(data, design, settings)
    if model.is_empty:
        raise InputError(
            f"{cohort.path}: at no vertex does {measure} vary among enough subjects to be tested. "
            "Check the measure and the mask, or lower least_present."
        )
    maps, permutations = model.fit(), model.permutations(settings.permutations, settings.seed)
    warn_if_too_few(permutations, settings, run.notes)
    per_task = _TASK_VALUES * (1 if settings.tfce else _TFCE_COST) // data.shape[1]
    size, stage = max(per_task, _LEAST_IN_TASK), f"Permuting {measure}"
    mesh = Surface(surface.points, surface.faces) if settings.tfce else None
    if len(permutations) <= size:
        progress(0, stage)
        tallies = model.tallies(permutations, mesh, progress)
    else:
        folder = run.scratch / f"statistics-{stage.encode().hex()[-120:]}"
        folder.mkdir(exist_ok=True)
        np.save(folder / "values.npy", data)
        parts = [slice(start, start + size) for start in range(0, len(permutations), size)]
        tasks = {f"part {own.start}": (folder, design, settings, mesh, own) for own in parts}
        files = run.map_all(stage, _permute, tasks, progress)
        stored = [read_arrays(folder / name) for name in files]
        tallies = {
            name: Tally.across_permutations([unpacked(own, name) for own in stored])
            for name in ("plain", "tfce")[: 1 + settings.tfce]
        }
    maps |= corrected(maps["p"], tallies)
    maps["mean"] = np.nansum(data, axis=0) / np.where(maps["n"], maps["n"], np.nan)
    findings = Findings.of(
        surface,
        maps,
        regions,
        description=f"{measure}: {design.description}",
        subjects=ids,
        permutations=len(permutations),
        exact=permutations.exact,
        alpha=settings.alpha,
    )
    weights = surface.vertex_areas * findings.tested
    means = np.nan_to_num(data) @ weights / np.maximum(~np.isnan(data) @ weights, 1e-300)
    if (maps["mean"][findings.tested] > 0).all():  # A signed measure's mean has no usual size.
        odd = [
            name for name, z in zip(ids, robust_scores(means), strict=True) if abs(z) > THRESHOLD
        ]
        if odd:
            run.notes.warn(f"{listed(odd)}: the mean {measure} is far from the cohort's. Check it.")
    return GlmTest(findings, design, means, measure, unit)


def warn_if_too_few(permutations: Permutations, settings: GroupSettings, notes: Notes) -> None:
    """Say so if no permutation p-value could reach the level."""
    if len(permutations) * settings.alpha < 1:
        remedy = "Add subjects, or use fewer strata." if permutations.exact else "Ask for more."
        notes.warn(
            f"There are only {len(permutations)} permutations, so no corrected p-value can reach "
            f"{settings.alpha:g}. {remedy}"
        )


def packed(tally: Tally, name: str) -> dict[str, Any]:
    """A tally's arrays, for `write_arrays`."""
    return {f"{name}_{field}": values for field, values in vars(tally).items()}


def unpacked(arrays: Mapping[str, Any], name: str) -> Tally:
    """The tally that was `packed` under this name."""
    return Tally(*(arrays[f"{name}_{field}"] for field in ("observed", "reached", "maxima")))


def rows_for(cohort: Cohort, ids: Collection[str]) -> Cohort:
    """The cohort with only the first row of each of these ids."""
    first = {row.id: row for row in reversed(cohort.rows)}
    return replace(cohort, rows=tuple(r for r in cohort if first[r.id] is r and r.id in ids))


def _planned(
    cohort: Cohort, ids: Collection[str], settings: ModelSettings, notes: Notes
) -> tuple[Cohort, Design, Floats]:
    """The usable rows, their design, and what each one's values are divided by."""
    table = rows_for(cohort, ids)
    divisors: Floats = np.ones(len(table))
    if column := settings.divide_by:
        divisors = table.numbers(column)
        if len(bad := np.flatnonzero(divisors <= 0)):
            row = table.rows[bad[0]]
            raise InputError(
                f"{table.path}: {row.id} has {row[column]} as their {column}, which cannot be "
                "divided by. Correct it, or leave the cell empty."
            )
        if lacking := [r.id for r, own in zip(table, divisors, strict=True) if np.isnan(own)]:
            if len(lacking) == len(table):
                raise InputError(f"{table.path}: nobody has a value for {column}. Fill it in.")
            notes.warn(f"{table.path}: left out for having no {column}: {listed(lacking)}.")
            table = rows_for(table, set(ids) - set(lacking))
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
    arrays = {key: own for name in tallies for key, own in packed(tallies[name], name).items()}
    write_arrays(folder / f"{part.start}.npz", arrays)
    return f"{part.start}.npz"
