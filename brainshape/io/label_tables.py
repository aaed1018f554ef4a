"""Tables that name label values: spreadsheets, FreeSurfer look-up tables, Slicer colour tables."""

import re
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.cells import read_text
from brainshape.io.reading import AnyPath, existing_file
from brainshape.io.tables import Row, Table, read_table
from brainshape.notes import Notes

# The likeliest first. Headings are compared without case, spaces or underscores.
_VALUE_HEADINGS = (
    "value", "values", "labelvalue", "labelnumber", "labelid", "index", "id", "number", "label",
    "labels",
)  # fmt: skip
_NAME_HEADINGS = ("name", "labelname", "structurename", "label", "structure", "region", "roi")
_SIDE_HEADINGS = ("hemisphere", "hemi", "side")
_VALUES = re.compile(r"-?\d+(\.0+)?([\s,;+]+\d+(\.0+)?)*")
# A value and a name, then perhaps a colour; ITK-SNAP puts its seven numbers before the name.
_VALUE_FIRST = re.compile(
    r"(\d+)[\s,;]+(?:[\d.]+\s+){0,6}\"?([^,;\t\"]*?[^\W\d][^,;\t\"]*?)\"?(?:(?:[\s,;]+\d+){3,4})?"
)
_NAME_FIRST = re.compile(r"([^,;\t]*[^\W\d][^,;\t]*?)[\s,;]+(\d+)")


def read_label_table(path: AnyPath, notes: Notes | None = None) -> list[tuple[str, int]]:
    """The (name, value) pairs of a label table. A name may have several values."""
    file = existing_file(path)
    labels = None if file.suffix.lower() == ".xlsx" else _without_headings(file, notes)
    labels = labels or _with_headings(read_table(file, notes, headings=_NAME_HEADINGS))
    return [(name, value) for name, value in labels if value != 0]


def _without_headings(file: Path, notes: Notes | None) -> list[tuple[str, int]] | None:
    lines = [line.partition("#")[0].strip() for line in read_text(file, notes).splitlines()]
    lines = [line for line in lines if line and not line.isdecimal()]
    for pattern, name, value in ((_VALUE_FIRST, 2, 1), (_NAME_FIRST, 1, 2)):
        matches = [
            match for line in lines if len(line) < 300 and (match := pattern.fullmatch(line))
        ]
        if len(matches) == len(lines):
            return [(match[name], int(match[value])) for match in matches]
    return None


def _with_headings(table: Table) -> list[tuple[str, int]]:
    def among(headings: tuple[str, ...]) -> list[str]:
        by_key = {re.sub(r"[\W_]", "", column.lower()): column for column in table.columns}
        return [by_key[heading] for heading in headings if heading in by_key]

    numeric = [c for c in among(_VALUE_HEADINGS) if any(map(_VALUES.fullmatch, table.texts(c)))]
    textual = [column for column in among(_NAME_HEADINGS) if column not in numeric]
    if not numeric or not textual:
        raise InputError(
            f"{table.path}: the label table has no names or no values. "
            "Give it the columns name and value."
        )
    sides = among(_SIDE_HEADINGS)
    return [
        (_sided(row.text(textual[0]), row.text(sides[0]) if sides else ""), value)
        for row in table.rows
        if row.text(textual[0])
        for value in _values(row, numeric[0])
    ]


def _sided(name: str, side: str) -> str:
    has_side = re.search(r"(?i)(?<![a-z])(left|right|[lr]h?)(?![a-z])", name)
    return (
        f"{side} {name}" if re.fullmatch(r"(?i)left|right|[lr]h?", side) and not has_side else name
    )


def _values(row: Row, column: str) -> list[int]:
    text = row.text(column)
    if not _VALUES.fullmatch(text):
        raise InputError(
            f"{row.path}: line {row.line} has '{text}' as its {column}. "
            "Give whole numbers, such as 17 or 102+172."
        )
    return [int(value.partition(".")[0]) for value in re.split(r"[\s,;+]+", text)]
