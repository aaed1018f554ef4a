"""From the rows of a cohort to each person's scans in order of time."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.errors import InputError
from brainshape.io.quantities import has_dates
from brainshape.io.surfaces import write_surface
from brainshape.lddmm.longitudinal import typical_first
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, Row
from brainshape.pipeline.cohort.people import person_ids
from brainshape.pipeline.structures.surfaces import load_shape
from brainshape.pipeline.time_units import YEARS
from brainshape.studies.trajectories.settings import TrajectoriesSettings

_LONGEST_YEARS = 40


@dataclass(frozen=True)
class Person:
    """Two or more scans, the earliest first."""

    rows: tuple[Row, ...]
    years: tuple[float, ...]  # since the first


def by_person(table: Cohort, notes: Notes, column: str = "") -> Cohort:
    """The cohort with a person's id on all their rows, and each one's earliest row first."""
    table.require("time")
    people, source = person_ids(table, column)
    if source and not column:
        notes.repair(f"{table.path}: no id is repeated, so {source} names the people.")
    rows = table.with_columns({"id": people}).rows
    place = {name: index for index, name in enumerate(dict.fromkeys(row.id for row in rows))}
    order = np.lexsort(np.array([table.times("time"), [place[row.id] for row in rows]]))
    return replace(table, rows=tuple(rows[index] for index in order))


def people_in(
    table: Cohort, column: str, settings: TrajectoriesSettings, notes: Notes
) -> tuple[dict[str, Person], dict[str, str]]:
    """Of a cohort `by_person`: those whose change can be measured, and why others' cannot."""
    times, scans = table.times("time"), dict[str, list[tuple[Row, float]]]()
    for row, time in zip(table, times, strict=True):
        visits = scans.setdefault(row.id, [])
        if any(time == when and row[column] == other[column] for other, when in visits):
            notes.repair(f"{table.path}: line {row.line} repeats another, and was left out.")
        else:
            visits.append((row, time))
    unit = 1.0 if has_dates(table.texts("time")) else YEARS[settings.time_unit]
    people, refused = {}, {}
    for name, visits in scans.items():
        rows, years = tuple(row for row, _ in visits), unit * np.array([time for _, time in visits])
        if not np.isfinite(years).all():
            line = rows[int(np.isfinite(years).argmin())].line
            refused[name] = f"line {line} has no time. Give it one, or remove it."
        elif len(rows) == 1:
            refused[name] = (
                "there is a single visit, so no change to measure. "
                "Add a row with the same id and a later time, or remove this one."
            )
        elif (gaps := np.diff(years)).min() == 0:
            first, second = rows[gaps.argmin()], rows[gaps.argmin() + 1]
            refused[name] = (
                f"lines {first.line} and {second.line} repeat the time {first['time']}. "
                "Keep one of the scans, or correct its time."
            )
        else:
            people[name] = Person(rows, tuple((years - years[0]).tolist()))
    if not people:
        name, cause = next(iter(refused.items()))
        raise InputError(f"{table.path}: nobody has two visits to compare. {name}: {cause}")
    if (span := np.median([person.years[-1] for person in people.values()])) > _LONGEST_YEARS:
        notes.warn(
            f"{table.path}: people are followed for {span:.0f} years. Check the time's unit."
        )
    return people, refused


def prepare(
    person: Person, column: str, settings: TrajectoriesSettings, files: list[Path], notes: Notes
) -> dict[str, Any]:
    """Write each scan's surface, and choose the one that stands for the person in the template.

    Returns its number as `visit`, and its log `spread` along its three axes.
    """
    surfaces = [load_shape(row.file(column), settings, notes) for row in person.rows]
    for surface, file in zip(surfaces, files, strict=True):
        write_surface(surface, file)
    visit = typical_first(surfaces)[0] if settings.person_template == "mean" else 0
    spread = np.cov(surfaces[visit].points.T, aweights=surfaces[visit].vertex_areas)
    return {"visit": visit, "spread": np.log(np.maximum(np.linalg.eigvalsh(spread), 1e-6))}
