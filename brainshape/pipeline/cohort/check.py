"""Describing a cohort and finding everything that is wrong with it, without running a study."""

from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import replace

from brainshape.errors import InputError
from brainshape.io.quantities import has_dates
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort.description import CohortDescription, describe_table
from brainshape.pipeline.cohort.file_check import CheckSettings, check_files
from brainshape.pipeline.cohort.inputs import INPUTS, input_of, side_and_kind
from brainshape.pipeline.cohort.reading import CohortSource, read_cohort
from brainshape.pipeline.cohort.table import Cohort
from brainshape.progress import Progress


def describe_cohort(
    cohort: CohortSource,
    settings: CheckSettings | None = None,
    job: Job | None = None,
    notes: Notes | None = None,
    *,
    read_files: bool = True,
) -> CohortDescription:
    """A cohort's scans, people, columns, structures and problems."""
    job, notes = job or Job(), notes or Notes()
    table = read_cohort(cohort, notes)
    if kinds := [column for column in table.columns if side_and_kind(column)[1] in INPUTS]:
        table = table.with_inputs(kinds)
    description, problems = describe_table(table), _table_problems(table)
    files = [name for name, column in description.columns.items() if column.kind == "files"]
    _warn_of_shared_files(table, notes)
    _warn_of_gaps(table, description, notes)
    if not read_files:
        return replace(description, problems=problems)
    if not files:
        raise InputError(
            f"{table.path}: no column names files; the columns are {', '.join(table.columns)}. "
            "Add a column labels, surface or subject."
        )
    with closing(job.executor()) as executor:
        checks = check_files(
            table if kinds else table.with_inputs(files),
            settings or CheckSettings(),
            executor,
            Progress(job.progress),
            list_structures=True,
        )
    return replace(
        description,
        structures=dict(Counter(name for check in checks for name in check.structures)),
        problems=problems + [problem for check in checks for problem in check.problems],
    )


def check_cohort(
    cohort: CohortSource,
    settings: CheckSettings | None = None,
    job: Job | None = None,
    notes: Notes | None = None,
) -> list[str]:
    """Every problem of every subject, as a sentence that starts with the id."""
    return describe_cohort(cohort, settings, job, notes).problems


def _table_problems(table: Cohort) -> list[str]:
    lines = defaultdict(list)
    for row in table:
        lines[row.id, row["time"] if table.has("time") else ""].append(str(row.line))
    problems = [
        f"{name}: {table.path}: lines {' and '.join(numbers)} have the same id"
        f"{' and time' if time else ''}. Correct one, or remove it."
        for (name, time), numbers in lines.items()
        if len(numbers) > 1
    ]
    try:
        if table.has("time"):
            table.times("time")
    except InputError as error:
        problems.append(str(error))
    return problems


def _warn_of_shared_files(table: Cohort, notes: Notes) -> None:
    for column in table.inputs:
        owners = defaultdict(list)
        for row in table:
            owners[row.optional_file(column)].append(row.id)
        for path, ids in owners.items():
            if path and len(ids) > 1 and input_of(column).personal:
                notes.warn(f"{path}: this is the {column} of both {' and '.join(ids)}.")


def _warn_of_gaps(table: Cohort, description: CohortDescription, notes: Notes) -> None:
    """Empty cells, and words in a column of numbers: both matter once a test uses the column."""
    for name, column in description.columns.items():
        if 0 < column.missing < len(table) and (name,) != table.inputs:
            lacking = [row.id for row in table if not row.text(name)]
            notes.warn(f"{table.path}: there is no {name} for {', '.join(lacking)}.")
        if column.kind == "numbers" and not has_dates(table.texts(name)):
            try:
                table.numbers(name)
            except InputError as error:
                notes.warn(str(error))
