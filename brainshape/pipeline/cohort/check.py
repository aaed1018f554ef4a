"""Finding everything that is wrong with a cohort, without running a study."""

from collections import defaultdict
from contextlib import closing, suppress

from brainshape.errors import InputError
from brainshape.io.reading import AnyPath
from brainshape.io.tables import column_key
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort.file_check import CheckSettings, names_files, scan_problems
from brainshape.pipeline.cohort.table import Cohort, read_cohort
from brainshape.progress import Progress

_OWN_FILES = ("labels", "subject", "thickness", "tractogram")  # A surface may be everyone's.


def check_cohort(
    cohort: AnyPath,
    settings: CheckSettings | None = None,
    job: Job | None = None,
    notes: Notes | None = None,
) -> list[str]:
    """Every problem of every subject, as a sentence that starts with the id.

    What is only suspicious goes to `notes`. A table that cannot be read at all is refused.
    """
    job, notes = job or Job(), notes or Notes()
    table = read_cohort(cohort, notes)
    columns = _file_columns(table)
    _warn_of_shared_files(table, columns, notes)
    _warn_of_gaps(table, columns, notes)
    with closing(job.executor()) as executor:
        found = scan_problems(
            table.rows, columns, settings or CheckSettings(), executor, Progress(job.progress)
        )
    return [*_table_problems(table), *(problem for own in found for problem in own)]


def _file_columns(table: Cohort) -> list[str]:
    columns = [column for column in table.columns if names_files(column)]

    def holds_paths(column: str) -> bool:
        """Beside other files, a column called subject or thickness may hold names or numbers."""
        if column_key(column) not in ("subject", "thickness") or len(columns) == 1:
            return True
        paths = filter(None, (row.optional_file(column) for row in table))
        return any(path.exists() or len(path.parts) > len(table.path.parts) for path in paths)

    if not columns:
        raise InputError(
            f"{table.path}: no column names files; the columns are {', '.join(table.columns)}. "
            "Add a column labels, surface or subject."
        )
    return list(filter(holds_paths, columns))


def _table_problems(table: Cohort) -> list[str]:
    lines = defaultdict(list)
    for row in table:
        lines[row.id, row["time"] if table.has("time") else ""].append(str(row.line))
    problems = [
        f"{name}: {table.path}: lines {' and '.join(own)} have the same id"
        f"{' and time' if time else ''}. Correct one, or remove it."
        for (name, time), own in lines.items()
        if len(own) > 1
    ]
    try:
        if table.has("time"):
            table.times("time")
    except InputError as error:
        problems.append(str(error))
    return problems


def _warn_of_shared_files(table: Cohort, columns: list[str], notes: Notes) -> None:
    for column in columns:
        owners = defaultdict(list)
        for row in table:
            owners[row.optional_file(column)].append(row.id)
        for path, ids in owners.items():
            if path and len(ids) > 1 and column_key(column) in _OWN_FILES:
                notes.warn(f"{path}: this is the {column} of both {' and '.join(ids)}.")


def _warn_of_gaps(table: Cohort, files: list[str], notes: Notes) -> None:
    """Empty cells, and words in a column of numbers: both matter once a test uses the column."""
    for column in table.columns:
        texts = table.texts(column)
        lacking = [row.id for row, text in zip(table, texts, strict=True) if not text]
        if 0 < len(lacking) < len(table) and (column not in files or len(files) > 1):
            notes.warn(f"{table.path}: there is no {column} for {', '.join(lacking)}.")
        if column not in ("id", *files) and 2 * sum(map(_is_number, texts)) > len(table):
            try:
                table.numbers(column)
            except InputError as error:
                notes.warn(str(error))


def _is_number(text: str) -> bool:
    with suppress(ValueError):
        float(text.replace(",", "."))
        return True
    return False
