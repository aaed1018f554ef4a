"""From the rows of a cohort to scans with ages and people, and to their surfaces."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np

from brainshape.errors import InputError
from brainshape.geometry.sizes import capped_volume
from brainshape.geometry.submeshes import joined
from brainshape.geometry.surface import Surface
from brainshape.io.quantities import has_dates
from brainshape.io.surfaces import write_surface
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, CohortSource, read_cohort
from brainshape.pipeline.cohort.covariates import with_covariates
from brainshape.pipeline.cohort.people import person_ids
from brainshape.pipeline.structures.surfaces import load_structures, with_shape_inputs
from brainshape.studies.growth.settings import GrowthSettings

TIME, PERSON = "time", "person"
LEAST_SCANS = 4
_FLAT = 1e-4  # the volume, over the area to the power 1.5


def read_scans(source: CohortSource, settings: GrowthSettings, notes: Notes) -> Cohort:
    """The cohort `as_scans`, with its covariates and its column of shapes."""
    table = with_covariates(read_cohort(source, notes, settings=settings), settings, notes)
    return as_scans(with_shape_inputs(table, notes), settings)


def as_scans(table: Cohort, settings: GrowthSettings) -> Cohort:
    """The cohort with an id for each scan, its age under `time`, and its `person` if any has two.

    Scans that share an id are one person's, and are numbered in order of age.
    """
    column = "age" if table.has("age") and not table.has(TIME) else TIME
    table.require(column)
    if has_dates(table.texts(column)):
        raise InputError(f"{table.path}: {column} holds dates. Give each scan's age, as a number.")
    ages, people = table.numbers(column), person_ids(table, settings.person)[0]
    uses, seen, ids = Counter(row.id for row in table), Counter[str](), [row.id for row in table]
    for index in np.argsort(ages, kind="stable").tolist():
        if uses[name := ids[index]] > 1:
            seen[name] += 1
            ids[index] = f"{name}_scan-{seen[name]}"
    added = {"id": ids, TIME: [str(age) if np.isfinite(age) else "" for age in ages.tolist()]}
    if len(set(people)) < len(ids) or table.has(PERSON):
        added[PERSON] = people
    table = table.with_columns(added)
    table.require_unique_ids()
    return table


def person_numbers(table: Cohort) -> list[int]:
    """Each row's person, counted from 0."""
    names = [row.text(PERSON) or row.id for row in table] if table.has(PERSON) else table.ids
    return np.unique(names, return_inverse=True)[1].tolist()


def without_age(table: Cohort, span: tuple[float, float] = (-np.inf, np.inf)) -> dict[str, str]:
    """Why each scan cannot be used whose age is missing, or outside the `span`."""
    return {
        row.id: f"its age of {age:g} is outside the template's, {span[0]:g} to {span[1]:g}. "
        "Check the unit, or use a template that covers it."
        if np.isfinite(age)
        else f"line {row.line} has no age. Give it one, or remove it."
        for row, age in zip(table, table.numbers(TIME), strict=True)
        if not span[0] <= age <= span[1]
    }


def age_span(table: Cohort, ids: Collection[str]) -> tuple[float, float]:
    """The least and greatest age of these scans. Refuses too few for a curve."""
    ages = table.first_rows(ids).numbers(TIME)
    if len(ages) < LEAST_SCANS or not np.ptp(ages):
        raise InputError(
            f"{table.path}: a growth curve needs at least {LEAST_SCANS} scans that differ in age, "
            f"and there are {len(ages)} usable scans at {len(set(ages))} ages. Add scans, or give "
            "an earlier result as the template to measure these against."
        )
    return float(ages.min()), float(ages.max())


def ages_to_write(settings: GrowthSettings, span: tuple[float, float]) -> dict[str, float]:
    """The setting `at` as numbers, by the text that names each one's file."""
    if not settings.at:
        digits = 1 - int(np.floor(np.log10(span[1] - span[0])))
        spread = np.clip(np.linspace(*span, 5).round(digits), *span)
        return {f"{age:g}": age for age in spread.tolist()}
    try:
        ages = {text: float(text) for text in settings.at}
    except ValueError:
        raise InputError(
            f"The setting at is {','.join(settings.at)}. Give numbers, with commas between them."
        ) from None
    for text, age in ages.items():
        if not span[0] <= age <= span[1]:
            raise InputError(
                f"The setting at has {text}, but the scans' ages run from {span[0]:g} to "
                f"{span[1]:g}, and shapes are not extrapolated. Give ages in that range."
            )
    return ages


def prepare(file: Path, settings: GrowthSettings, out: Path, notes: Notes) -> float:
    """Write a scan's structures as one surface, numbered by `part`, and return their volume."""
    parts = load_structures(file, settings, notes)
    if any(capped_volume(part) < _FLAT * part.area**1.5 for part in parts):
        raise InputError(f"{file}: the surface encloses no volume. Give a closed one.")
    numbered = [
        Surface(part.points, part.faces, {"part": np.full(len(part.points), number, np.int32)})
        for number, part in enumerate(parts)
    ]
    write_surface(joined(numbered), out)
    return sum(map(capped_volume, parts))
