"""Values on vertices as text: a row for each vertex, as people, R and pandas save it."""

import io
import re
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats
from brainshape.io.quantities import NO_NUMBER
from brainshape.notes import Notes

_WHOLE_OR_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_INDEX_HEADING = re.compile(r"(?i)|x|unnamed: 0|(vertex|node|index)[\w ]*|id")


def text_values(path: Path, text: str, n_vertices: int, notes: Notes) -> Floats:
    """(n_rows, n_columns), without any headings or column of vertex numbers."""
    lines = text.replace('"', "").replace("\u2212", "-").strip("\r\n").splitlines()
    lines = [line for line in lines if not line.lstrip().startswith(("#", "%", "sep="))]
    heading = None
    if lines and not all(map(_is_value, re.split(r"[\s,;]+", lines[0]))):
        heading, *lines = lines
    if len(lines) != n_vertices:  # Otherwise an empty line is a vertex with no value.
        lines = [line for line in lines if line.strip(" \t,;")]
    if not lines:
        raise EOFError
    body = "\n".join(lines)
    separator = _separator(body, lines, heading)
    if separator != "," and "," in body:
        if "." in body:
            raise ValueError("both decimal marks")
        body = body.replace(",", ".")
        notes.repair(f"{path}: its commas were read as decimal marks.")
    try:
        values = np.loadtxt(io.StringIO(body), delimiter=separator, ndmin=2)
    except ValueError:
        values = np.empty((0, 0))
    if len(values) != len(lines):  # Some cells are missing, which takes longer to read.
        rows = (line.rstrip(" ").split(separator) or [""] for line in body.split("\n"))
        values = np.array([[_value(cell) for cell in row] for row in rows])
    if values.shape[1] > 1 and np.isnan(values[:, -1]).all():  # a separator ends each line
        values = values[:, :-1]
    return _without_index(path, values, heading and heading.split(separator), notes)


def _value(cell: str) -> float:
    return np.nan if cell.strip().casefold() in NO_NUMBER else float(cell)


def _is_value(cell: str) -> bool:
    try:
        _value(cell)
    except ValueError:
        return False
    return True


def _separator(body: str, lines: list[str], heading: str | None) -> str | None:
    """What parts the columns; None for white space."""
    if ";" in body or "\t" in body:
        return ";" if ";" in body else "\t" if " " not in body else None
    if "," not in body:
        return None
    if "." in body or "," in (heading or ""):
        return ","
    cells = (cell for line in lines for cell in line.split())
    if not all(_WHOLE_OR_COMMA.fullmatch(cell) or cell.casefold() in NO_NUMBER for cell in cells):
        return ","
    starts = [line.partition(",")[0].strip() for line in lines]
    counted = any(starts == [str(n + first) for n in range(len(lines))] for first in (0, 1))
    return "," if counted else None


def _without_index(
    path: Path, values: Floats, headings: list[str] | str | None, notes: Notes
) -> Floats:
    """Drop a first column that numbers the rows from 0 or 1, and put them in its order."""
    if values.shape[1] < 2 or len(values) < 2:
        return values
    numbers, count = values[:, 0] - values[:, 0].min(), np.arange(len(values))
    if values[:, 0].min() not in (0, 1) or not np.array_equal(np.sort(numbers), count):
        return values
    # R's write.table gives the row numbers no heading at all.
    announced = headings and (
        len(headings) < values.shape[1] or _INDEX_HEADING.fullmatch(headings[0].strip())
    )
    if not (announced or np.array_equal(numbers, count)):
        return values
    notes.repair(f"{path}: its first column numbers the vertices, and was not taken as values.")
    return values[np.argsort(numbers), 1:]
