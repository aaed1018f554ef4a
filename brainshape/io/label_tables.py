"""Tables that name label values: spreadsheets, and the look-up tables of the field's programs."""

import re
from pathlib import Path
from xml.etree import ElementTree

from brainshape.errors import InputError
from brainshape.io.cells import read_text
from brainshape.io.limits import MAX_TABLE_BYTES
from brainshape.io.reading import AnyPath, existing_file, refusing_damage, unzipped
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
_THOUSANDS = re.compile(r"[1-9]\d?([,.\s'\u2019])\d{3}")
_NAME = r"[^,;\t\"]*?(?:[^\W\d]|\?)[^,;\t\"]*?"
_COLOUR = r"(?:[\s,;]+\d+){3,5}"  # FreeSurfer's may end with a tissue type.
# ITK-SNAP and FSLeyes put their numbers between the value and the name.
_VALUE_FIRST = re.compile(
    rf"(?P<value>\d+)[\s,;]+(?:[\d.]+\s+){{0,6}}"
    rf"(?:\"(?P<quoted>.*)\"|(?P<name>{_NAME}))(?:{_COLOUR})?"
)
_NAME_FIRST = re.compile(rf"(?:\"(?P<quoted>.*)\"|(?P<name>{_NAME}))[\s,;]+(?P<value>\d+)")
# MRtrix's and AAL's, each with a short name before the name.
_ABBREVIATED = (
    re.compile(r"(?P<value>\d+)\s+(?P<short>\S+)\s+(?P<name>\S*[^\W\d]\S*)(\s+\d+){4}"),
    re.compile(r"(?P<short>\S+)\s+(?P<name>\S*[^\W\d]\S*)\s+(?P<value>\d+)"),
)
_WITH_CODE = re.compile(r"(?P<value>\d+)\s+(?P<name>\S*[^\W\d]\S*)\s+\d{4}")  # MRIcron's AAL
_PLAIN_WORD = re.compile(r"[A-Za-z][a-z]+,?|\d+\w\w|(?i:left|right|[lr]h?)")
_COMMENT = re.compile(r"^#.*|\s#\s[^\"]*$|(?<=\d)\s+#[^\"]*$")


def read_label_table(path: AnyPath, notes: Notes | None = None) -> list[tuple[str, int]]:
    """The (name, value) pairs of a label table. A name may have several values."""
    file = existing_file(path, notes)
    if file.suffix.lower() == ".xml":
        labels = _fsl_atlas(file)
    else:
        labels = [] if file.suffix.lower() == ".xlsx" else _without_headings(file, notes)
        labels = labels or _with_headings(read_table(file, notes, headings=_NAME_HEADINGS))
    return [(name, value) for name, value in labels if value != 0]


def _fsl_atlas(file: Path) -> list[tuple[str, int]]:
    """An index is the label's value, but in a probabilistic atlas it counts frames from 0."""
    with refusing_damage(file, "an FSL atlas description"):
        atlas = ElementTree.fromstring(unzipped(file, MAX_TABLE_BYTES))
        shift = atlas.findtext("header/type", "").strip().lower().startswith("probab")
        labels = [
            ((label.text or "").strip(), int(label.attrib["index"]) + shift)
            if label.find("name") is None
            else (label.findtext("name", "").strip(), int(label.findtext("index", "")))  # AAL's
            for label in atlas.iter("label")
        ]
        if not labels:
            raise ValueError("no labels")
    return labels


def _without_headings(file: Path, notes: Notes | None) -> list[tuple[str, int]]:
    lines = [line.strip() for line in read_text(file, notes).splitlines()]
    if any(len(line) > 300 and not line.startswith("#") for line in lines):
        return []
    lines = [_COMMENT.sub("", line).strip() for line in lines]
    lines = [line for line in lines if line and not line.isdecimal()]
    if len(lines) % 2 == 0 and all(re.fullmatch(r"\d+(\s+\d+){4}", line) for line in lines[1::2]):
        # Workbench's: a name, then its value and colour on the next line.
        return [
            (name, int(line.split()[0])) for name, line in zip(lines[::2], lines[1::2], strict=True)
        ]
    for pattern in (*_ABBREVIATED, _WITH_CODE, _VALUE_FIRST, _NAME_FIRST):
        entries = [match.groupdict() for line in lines if (match := pattern.fullmatch(line))]
        if len(entries) == len(lines) and (pattern not in _ABBREVIATED or _abbreviates(entries)):
            return [(entry["name"] or entry["quoted"], int(entry["value"])) for entry in entries]
    return []


def _abbreviates(entries: list[dict[str, str]]) -> bool:
    """Whether the first words are codes such as L.PU, and not the start of "Left Putamen"."""
    shorts = [entry["short"] for entry in entries]
    words = sum(bool(_PLAIN_WORD.fullmatch(short)) or short.isdecimal() for short in shorts)
    shorter = sum(map(len, shorts)) < sum(len(entry["name"]) for entry in entries)
    return shorter and words < len(shorts) / 2 < len(set(shorts))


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
    if grouped := _THOUSANDS.fullmatch(text):
        whole, parts = text.replace(grouped[1], ""), text.split(grouped[1])
        if grouped[1] != "." and parts[1].startswith("0"):
            return [int(whole)]
        if grouped[1] != "." or parts[1] != "000":
            raise InputError(
                f"{row.path}: line {row.line} has '{text}' as its {column}, which could be one "
                f"label or two. Write {whole} or {parts[0]}+{int(parts[1])}."
            )
    if not _VALUES.fullmatch(text):
        raise InputError(
            f"{row.path}: line {row.line} has '{text}' as its {column}. "
            "Give whole numbers, such as 17 or 102+172."
        )
    return [int(value.partition(".")[0]) for value in re.split(r"[\s,;+]+", text)]
