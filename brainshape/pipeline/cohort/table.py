"""The subjects of a study: a table with a row for each scan, or a folder that stands in for one."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from brainshape.errors import InputError
from brainshape.io import tables
from brainshape.io.reading import AnyPath, refusing_damage
from brainshape.io.tables import Table, column_key, read_table
from brainshape.notes import Notes
from brainshape.pipeline.cohort.folders import scans_in

_ID_HEADINGS = ("id", "participant_id", "subject_id")


@dataclass(frozen=True)
class Row(tables.Row):
    """One scan."""

    id: str
    folder: Path  # that relative paths start from

    def file(self, column: str) -> Path:
        """The file or folder that a cell names. Its reader refuses it if it is not there."""
        text = self.text(column)
        if not text:
            raise InputError(
                f"{self.path}: line {self.line} ({self.id}) has nothing under {column}. "
                "Give a path, or remove the row."
            )
        return _resolved(text, self.folder)

    def optional_file(self, column: str) -> Path | None:
        """As `file`, but None if the cell is empty or there is no such column."""
        has_column = column_key(column) in map(column_key, self.cells)
        return self.file(column) if has_column and self.text(column) else None


@dataclass(frozen=True)
class Cohort(Table[Row]):
    """At least one scan, each with an id. The column of ids is always called `id`."""

    def require_unique_ids(self) -> None:
        """Refuse the cohort if two rows have the same id."""
        first: dict[str, Row] = {}
        for row in self.rows:
            if first.setdefault(row.id, row) is not row:
                raise InputError(
                    f"{self.path}: lines {first[row.id].line} and {row.line} both have the id "
                    f"{row.id}. Give each scan an id of its own."
                )


def read_cohort(path: AnyPath, notes: Notes | None = None) -> Cohort:
    """A cohort table, a folder of label volumes or surfaces, or a FreeSurfer subjects directory."""
    source, notes = Path(path), notes or Notes()
    if source.is_dir():
        return _from_folder(source, notes)
    return _from_table(read_table(source, notes, headings=_ID_HEADINGS), notes)


def _id_column(table: Table[tables.Row]) -> str | None:
    by_key = {column_key(column): column for column in table.columns}
    return next((by_key[key] for key in _ID_HEADINGS if key in by_key), None)


def _from_table(table: Table[tables.Row], notes: Notes) -> Cohort:
    id_column = _id_column(table) or "id"
    table.require(id_column)
    scans = list(table.rows)
    while len(scans) > 1 and _is_summary(scans[-1], id_column):
        notes.repair(f"{table.path}: line {scans.pop().line} is a summary, and was left out.")
    if not scans:
        raise InputError(
            f"{table.path}: the table has a header but no rows. Add one for each scan."
        )
    columns = tuple("id" if column == id_column else column for column in table.columns)
    rows = []
    for row in scans:
        if not row[id_column]:
            raise InputError(f"{table.path}: line {row.line} has no id. Give it one, or remove it.")
        cells = dict(zip(columns, row.cells.values(), strict=True))
        cells["id"] = unicodedata.normalize("NFC", cells["id"])
        rows.append(Row(table.path, row.line, cells, cells["id"], table.path.parent))
    return Cohort(table.path, columns, tuple(rows))


def _is_summary(row: tables.Row, id_column: str) -> bool:
    """Whether the row is a spreadsheet's total or mean, and so names no file."""
    others = "".join(cell for column, cell in row.cells.items() if column != id_column)
    is_named = re.fullmatch(r"(?i)(totals?|sum|mean|average|median|sd):?", row[id_column])
    return bool(is_named) and not any(map(str.isalpha, others))


def _from_folder(folder: Path, notes: Notes) -> Cohort:
    with refusing_damage(folder, "a folder of scans"):
        scans = scans_in(folder, notes)
    participants = (folder / f"participants.{suffix}" for suffix in ("tsv", "csv", "xlsx"))
    if file := next((file for file in participants if file.is_file()), None):
        scans = _joined(scans, read_table(file, notes, headings=_ID_HEADINGS), notes)
    columns = tuple(dict.fromkeys(column for scan in scans for column in scan))
    rows = (
        Row(folder, number, {c: scan.get(c, "") for c in columns}, scan["id"], folder)
        for number, scan in enumerate(scans, 1)
    )
    return Cohort(folder, columns, tuple(rows))


def _joined(
    scans: list[dict[str, str]], table: Table[tables.Row], notes: Notes
) -> list[dict[str, str]]:
    """Give each scan the row that has its id, or the start of it: sub-01 for sub-01_dseg."""
    key = _id_column(table) or next(filter(table.has, ("file", "subject")), None)
    if key is None:
        notes.warn(f"{table.path}: there is no column participant_id, so the table was not used.")
        return scans
    by_id: dict[str, list[tables.Row]] = {}
    for row in table.rows:
        by_id.setdefault(row[key], []).append(row)
    joined, unlisted, used = [], [], set()
    for scan in scans:
        starts = [scan["id"][: end.start()] for end in re.finditer(r"[_.]|$", scan["id"])][::-1]
        names = [*scan.values(), *starts, *(start.removeprefix("sub-") for start in starts)]
        name = next((name for name in names if name and name in by_id), None)
        if name is None:
            unlisted.append(scan["id"])
            joined.append(scan)
            continue
        if len(rows := by_id[name]) > 1:
            raise InputError(
                f"{table.path}: lines {rows[0].line} and {rows[1].line} both describe {name}. "
                "Keep one, or give a table with a row and a path for each scan."
            )
        used.add(name)
        own = {*scan, column_key(key)}
        joined.append(scan | {c: v for c, v in rows[0].cells.items() if column_key(c) not in own})
    if unlisted:
        notes.warn(f"{table.path}: there is no row for {', '.join(unlisted)}.")
    if unused := [name for name in by_id if name not in used]:
        notes.warn(f"{table.path}: the folder has no scan for {', '.join(unused)}.")
    return joined


def _resolved(text: str, folder: Path) -> Path:
    """Allow for paths typed on another system: quotes, backslashes and composed accents."""
    portable = text.strip('"').replace("\\", "/")
    if portable.startswith("~/"):
        portable = str(Path(portable).expanduser())
    spellings = (text, portable, *(unicodedata.normalize(f, portable) for f in ("NFC", "NFD")))
    for spelling in spellings:
        try:
            if (folder / spelling).exists():
                return folder / spelling
        except OSError:  # The name is too long, or the folder closed to us.
            continue
    return Path(portable) if PureWindowsPath(portable).drive else folder / portable
