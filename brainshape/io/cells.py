"""From the bytes of a table, as people save them, to lines of text cells."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from brainshape.errors import InputError
from brainshape.io.group_files import group_file_lines
from brainshape.io.limits import MAX_COLUMNS, MAX_ROWS, MAX_TABLE_BYTES, check_limit
from brainshape.io.reading import refusing_damage, unzipped
from brainshape.notes import Notes

Line = tuple[int, list[str]]  # its number in the file, from 1, and its cells

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_DELIMITERS = "\t;|,"  # Commas come last, since they may be decimal marks.
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u202a\u202c\x1a"


def guarded(text: str, *, is_id: bool = False) -> str:
    """Text that a spreadsheet will not run as a formula, and that is read back unchanged.

    A negative number that a spreadsheet would show unchanged is left alone, unless it `is_id`.
    """
    is_number = not is_id and re.fullmatch(r"-((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?", text)
    return f"'{text}" if _needs_guard(text) and not is_number else text


def _needs_guard(text: str) -> bool:
    text = text.lstrip("'")
    return text.startswith(tuple("=+-@")) or _trimmed(text) != text


def _trimmed(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


def cleaned_cell(cell: str) -> str:
    """A cell without its padding, or the apostrophe that `guarded` gave it."""
    if cell.startswith("'") and _needs_guard(cell[1:]):
        return cell[1:]
    cell = _trimmed(cell)
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell  # Excel's ="007"


def read_sheets(path: Path, notes: Notes) -> list[list[Line]]:
    """The lines that hold anything, for each sheet that has any. A text file is one sheet."""
    with refusing_damage(path, "a table"):
        with path.open("rb") as stream:
            start = stream.read(4)
        if start == b"\xd0\xcf\x11\xe0" or path.suffix.lower() in (".ods", ".numbers"):
            raise InputError(
                f"{path}: this kind of workbook cannot be read. "
                "Save it as .xlsx without a password, or as CSV."
            )
        sheets = _workbook(path) if start == b"PK\x03\x04" else [_delimited(path, notes)]
    return [sheet for sheet in sheets if sheet]


def read_text(path: Path, notes: Notes | None = None) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or, with a warning, the Western Windows code page."""
    with refusing_damage(path, "a text table"):
        text = decoded(path, unzipped(path, MAX_TABLE_BYTES), notes)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}: line {line} holds a zero byte, so the file is damaged or not text. "
            "Give a CSV, TSV or xlsx table."
        )
    return text


def decoded(path: Path, content: bytes, notes: Notes | None = None) -> str:
    """The text in a file's bytes."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:200].count(0) > len(content[:200]) / 4:
        little = content[1:200:2].count(0) > content[:200:2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise
        # Rows pasted from elsewhere can leave one file in both encodings.
        text = content.decode(encoding, errors="surrogateescape").translate(_WINDOWS_1252)
        line = content.count(b"\n", 0, error.start) + 1
        (notes or Notes()).warn(
            f"{path}: line {line} is not UTF-8, so such text was read as Western European "
            "(Windows-1252). If letters look wrong, save it as CSV UTF-8."
        )
    return text.rstrip("\0")


def _kept(path: Path, lines: Iterable[Line]) -> list[Line]:
    kept = []
    for count, (number, cells) in enumerate(lines):
        check_limit(path, count, MAX_ROWS, "rows or more")
        check_limit(path, len(cells), MAX_COLUMNS, "columns")
        if any(cleaned := [cleaned_cell(cell) for cell in cells]):
            kept.append((number, cleaned))
    return kept


def _split(text: str, delimiter: str, *, strict: bool = False) -> Iterator[Line]:
    stream = io.StringIO(text, newline="")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    for cells in reader:
        yield number, cells
        number = reader.line_num + 1


def _delimited(path: Path, notes: Notes) -> list[Line]:
    text = read_text(path, notes)
    if lines := group_file_lines(path, text):
        return _kept(path, lines)
    if declared := re.match(r'(?i)"?sep=(.)"?(?=[\r\n])', text):
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = _delimiter(text, spaces=path.suffix.lower() != ".csv")
    last = 0
    try:
        for last, _ in islice(_split(text, delimiter, strict=True), MAX_ROWS + 2):  # noqa: B007
            pass
    except csv.Error as error:
        if "expected after" not in str(error):  # Spaces after a closing quote do no harm.
            raise InputError(
                f"{path}: a quotation mark near line {last + 1} is never closed. "
                "Close or remove it."
            ) from error
    return _kept(path, _split(text, delimiter))


def _delimiter(text: str, *, spaces: bool) -> str:
    """The mark that splits the most of the first lines."""

    def sample(delimiter: str) -> list[list[str]]:
        lines = (cells for _, cells in _split(text[:100_000], delimiter) if "".join(cells).strip())
        return [cells for cells in islice(lines, 200) if not cells[0].startswith("# ")]

    def merit(delimiter: str) -> tuple[int, int]:
        lines = sample(delimiter)
        split = sum(len(cells) > 1 for cells in lines)
        stray_quotes = sum(cell.count('"') for cells in lines for cell in cells)
        return (split, -stray_quotes) if split > 1 or len(lines) == split == 1 else (0, 0)

    best = max(_DELIMITERS, key=merit)
    if merit(best)[0]:
        return best
    widths = {sum(map(bool, cells)) for cells in sample(" ")}
    return " " if spaces and len(widths) == 1 else ","


def _workbook(path: Path) -> list[list[Line]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_limit(path, size, MAX_TABLE_BYTES, "bytes")
    sheets = []
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()
                rows = ([_shown(cell) for cell in row] for row in sheet.iter_rows())
                sheets.append(_kept(path, enumerate(rows, 1)))
    return sheets


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        padded = re.fullmatch("0+", cell.number_format or "")  # 7 shown as 007
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else str(value)
