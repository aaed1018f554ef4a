"""The cohort of a test: a table or an earlier result, with the columns of a second table."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.reading import AnyPath
from brainshape.io.results import RECORD, SUBJECTS, read_record
from brainshape.io.tables import Row as PlainRow
from brainshape.io.tables import Table, column_key, read_table
from brainshape.notes import Notes
from brainshape.pipeline.cohort.table import Cohort, Row, read_cohort
from brainshape.stats.settings import GroupSettings
from brainshape.stats.variables import listed

_KEYS = ("id", "participant_id", "subject_id", "subject")


def read_mapped_cohort(path: AnyPath, measure: str, notes: Notes) -> Cohort:
    """A table, a result folder, a folder of meshes, or one of overlays and a participants table."""
    folder = Path(path)
    if (folder / RECORD).is_file():
        record = read_record(folder)
        if SUBJECTS not in record["files"]:
            raise InputError(
                f"{folder}: this {record['kind']} result has no table of subjects. "
                "Give the result of mapping a cohort."
            )
        return read_cohort(folder / SUBJECTS, notes)
    tables = (folder / f"participants.{suffix}" for suffix in ("tsv", "csv", "xlsx"))
    file = next(filter(Path.is_file, tables), None)
    return (file and _overlays_beside(file, measure, notes)) or read_cohort(path, notes)


def _overlays_beside(file: Path, measure: str, notes: Notes) -> Cohort | None:
    """The participants, each with the file whose name starts with their id and has the measure."""
    names = sorted(own.name for own in file.parent.iterdir() if measure.lower() in own.name.lower())
    if not names:
        return None
    table = read_table(file, notes, headings=_KEYS)
    key, rows = _key_column(table), []
    for row in table:
        own = [name for name in names if re.match(re.escape(row[key]) + "[._]", name)]
        if len(own) > 1:
            raise InputError(
                f"{file.parent}: both {own[0]} and {own[1]} could be the {measure} of {row[key]}. "
                f"Give more of the name as the measure, or a table with a column {measure}."
            )
        others = {c: text for c, text in row.cells.items() if column_key(c) != column_key(key)}
        cells = {"id": row[key], **others, measure: own[0] if own else ""}
        rows.append(Row(file, row.line, cells, row[key], file.parent))
    return (
        Cohort(file, tuple(rows[0].cells), tuple(rows)) if any(r[measure] for r in rows) else None
    )


def with_covariates(cohort: Cohort, settings: GroupSettings, notes: Notes) -> Cohort:
    """The cohort with the columns of `covariate_table`, which replace any of the same name.

    Ids match whatever their letter case, a leading sub- and leading zeros, if that is unambiguous.
    """
    if not settings.covariate_table:
        return cohort
    table = read_table(settings.covariate_table, notes, headings=_KEYS)
    key, ids = _key_column(table), list(dict.fromkeys(row.id for row in cohort))
    exact: dict[str, PlainRow] = {}
    for row in filter(lambda row: row[key], table):
        if (first := exact.setdefault(unicodedata.normalize("NFC", row[key]), row)) is not row:
            raise InputError(
                f"{table.path}: lines {first.line} and {row.line} both describe {row[key]}. "
                "Keep one row for each id."
            )
    matched = {name: exact.pop(name) for name in ids if name in exact}
    unmatched = [name for name in ids if name not in matched]
    for name in unmatched:
        alike = [other for other in exact if _loose(other) == _loose(name)]
        if len(alike) == 1 == sum(_loose(other) == _loose(name) for other in unmatched):
            matched[name] = exact.pop(alike[0])
    if loosely := [name for name in unmatched if name in matched]:
        notes.repair(
            f"{table.path}: {len(loosely)} ids are spelt differently from the cohort's, and were "
            f"matched as {matched[loosely[0]][key]} was to {loosely[0]}."
        )
    if not matched:
        raise InputError(
            f"{table.path}: none of its ids ({listed(list(exact)[:3])}) is one of the cohort's "
            f"({listed(ids[:3])}). Spell them alike in both tables."
        )
    if missing := [name for name in ids if name not in matched]:
        notes.warn(f"{table.path}: there is no row for {listed(missing)}.")
    if exact:
        notes.warn(f"{table.path}: the cohort has no scan for {listed(list(exact))}.")
    own = {column_key(column): column for column in cohort.columns}
    added = {
        own.get(column_key(column), column): column
        for column in table.columns
        if column_key(column) not in (column_key(key), "id")
    }
    if shared := [column for column in added if column in cohort.columns]:
        notes.warn(f"{table.path}: its {listed(shared)} took the place of the cohort's own.")
    rows = []
    for scan in cohort:
        found = matched.get(scan.id)
        cells = {
            name: found[column] if found else scan.cells.get(name, "")
            for name, column in added.items()
        }
        rows.append(replace(scan, cells={**scan.cells, **cells}))
    columns = tuple(dict.fromkeys([*cohort.columns, *added]))
    return replace(cohort, columns=columns, rows=tuple(rows))


def _key_column(table: Table[PlainRow]) -> str:
    key = next(filter(table.has, _KEYS), "id")
    table.require(key)
    return key


def _loose(name: str) -> str:
    return name.casefold().removeprefix("sub-").lstrip("0")
