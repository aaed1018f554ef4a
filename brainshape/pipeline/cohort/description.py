"""What a cohort holds, as one answer for the check, the panels and the report."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from brainshape.notes import Notes
from brainshape.pipeline.cohort.people import person_ids
from brainshape.pipeline.cohort.table import Cohort
from brainshape.stats.variables import is_quantity, listed, read_variable

_MOST_LEVELS = 30


@dataclass(frozen=True)
class Column:
    """One column of a cohort, as a test would read it.

    Attributes:
        kind: Whether its cells are "files", "numbers" or "text".
        levels: The number of scans with each value, the reference first; empty for files, and
            for more than 30 values.
        missing: The number of scans with no value.
    """

    kind: Literal["files", "numbers", "text"]
    levels: dict[str, int]
    missing: int


@dataclass(frozen=True)
class CohortDescription:
    """What `describe_cohort` returns.

    Attributes:
        scans: Each row's id.
        people: The ids of each person's scans.
        columns: Every column but the id, by its heading.
        structures: The number of scans whose labels hold each named structure.
        problems: A sentence on each thing that a study would refuse, starting with the id.
        sources: Sentences on what was taken from where.
    """

    scans: list[str]
    people: dict[str, list[str]]
    columns: dict[str, Column]
    structures: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        """The numbers of scans and people, and the levels of each column, in a few sentences."""
        scans, people = len(self.scans), len(self.people)
        sentences = [
            f"{scans} scan{'s' * (scans > 1)} of {people} {'people' if people > 1 else 'person'}."
        ]
        for name, column in self.columns.items():
            if column.levels and len(column.levels) <= max(scans / 2, 2):
                counts = [f"{level} ({count})" for level, count in column.levels.items()]
                sentences.append(f"{name}: {listed(counts)}.")
        return " ".join(sentences)


def describe_table(cohort: Cohort, columns: Iterable[str] | None = None) -> CohortDescription:
    """What the table alone tells, of some `columns` or all. No input file is opened."""
    people: dict[str, list[str]] = {}
    for row, person in zip(cohort, person_ids(cohort)[0], strict=True):
        people.setdefault(person, []).append(row.id)
    names = [name for name in (cohort.columns if columns is None else columns) if name != "id"]
    described = {name: _column(cohort, name) for name in names}
    return CohortDescription(
        [row.id for row in cohort], people, described, sources=_sources(cohort)
    )


def _sources(cohort: Cohort) -> list[str]:
    """For a folder: its kind, and each column's paths with * for the scan."""
    sentences = [f"{cohort.path} was read as {cohort.origin}."] if cohort.origin else []
    for column in cohort.inputs if cohort.origin else ():
        patterns = Counter(_starred(row[column], row.id) for row in cohort if row[column])
        counted = [f"{pattern} ({count})" for pattern, count in patterns.most_common()]
        sentences.append(f"{column}: {listed(counted)}.")
    return sentences


def _starred(path: str, scan: str) -> str:
    if not re.fullmatch(r"sub-[^\W_]+(_(ses|acq|run)-[^\W_]+)*", scan):
        return re.sub(rf"(?<![^\W_]){re.escape(scan)}(?![^\W_])", "*", path)
    return re.sub(r"(?<![^\W_])(sub|ses|run)-[^\W_]+", r"\1-*", path)


def _column(cohort: Cohort, name: str) -> Column:
    texts = cohort.texts(name)
    missing = texts.count("")
    if name in cohort.inputs or (not is_quantity(texts) and cohort.names_files(name)):
        return Column("files", {}, missing)
    levels = {}
    if len(set(texts) - {""}) <= _MOST_LEVELS:
        variable = read_variable(cohort, name, True, Notes())
        counts = Counter(variable.values.tolist())
        levels = {level: counts[place] for place, level in enumerate(variable.levels)}
    return Column("numbers" if is_quantity(texts) else "text", levels, missing)
