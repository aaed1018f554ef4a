"""Slicer's markups files (.mrk.json, .fcsv), and tables of coordinates."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.io.cells import read_sheets, read_text
from brainshape.io.reading import refusing_damage
from brainshape.io.surfaces import LPS_FLIP
from brainshape.io.tables import column_key, read_table
from brainshape.notes import Notes

_CURVES = ("Curve", "ClosedCurve")
_MILLIMETRES = {"mm": 1.0, "um": 1e-3, "cm": 10.0, "m": 1000.0}
_VERSION = re.compile(r"(?im)^\"?#\s*Markups fiducial file version")
_SYSTEM = re.compile(r"(?im)^\"?#\s*(?:CoordinateSystem|SPACE)\s*=\s*(\w+)")
_AXES = (("r", "a", "s"), ("l", "p", "s"), ("x", "y", "z"), ("x", "y"))
_FCSV_LABEL, _FCSV_STATUS, _FCSV_DEFINED = 11, 14, "2"


@dataclass(frozen=True, eq=False)
class Markup:
    """Points in order, as a file holds them."""

    points: Floats  # (n, 3) in RAS mm, NaN where a point is not placed
    names: tuple[str, ...] = ()
    is_curve: bool = False
    closed: bool = False


def read_markups_json(file: Path, notes: Notes) -> list[Markup]:
    """Every point list, line and curve of a .mrk.json file. Curves are their control points."""
    with refusing_damage(file, "a Slicer markups file"):
        markups = []
        for markup in json.loads(read_text(file, notes))["markups"]:
            units = markup.get("coordinateUnits", "mm")
            scale = _MILLIMETRES[units if isinstance(units, str) else units[0]]
            listed = markup.get("controlPoints", [])
            places = [
                point["position"]
                if "position" in point and point.get("positionStatus", "defined") == "defined"
                else [np.nan] * 3
                for point in listed
            ]
            points = scale * np.array(places, float).reshape(len(listed), 3)
            points = _in_ras(file, points, markup.get("coordinateSystem", "LPS"))
            names = tuple(str(point.get("label", "")) for point in listed)
            kind = markup.get("type")
            markups.append(Markup(points, names, kind in _CURVES, kind == "ClosedCurve"))
    return markups


def write_markups_json(markup: Markup, path: Path) -> None:
    """A point list that Slicer opens."""
    names = markup.names or [str(number + 1) for number in range(len(markup.points))]
    places = (markup.points * LPS_FLIP).tolist()
    listed = [{"label": name, "position": place} for name, place in zip(names, places, strict=True)]
    schema = (
        "https://raw.githubusercontent.com/Slicer/Slicer/main/Modules/Loadable/Markups/"
        "Resources/Schema/markups-schema-v1.0.0.json#"
    )
    content = [{"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": listed}]
    path.write_text(json.dumps({"@schema": schema, "markups": content}, indent=1), "utf-8")


def read_fcsv(file: Path, notes: Notes) -> list[Markup]:
    """The point list of an .fcsv file."""
    text = _lines(file, notes)
    with refusing_damage(file, "a Slicer .fcsv file"):
        lines = [
            line for line in text.split("\n") if line.strip(" ,") and line.lstrip('"')[:1] != "#"
        ]
        rows = list(csv.reader(lines))
        points = np.array([row[1:4] for row in rows], float).reshape(len(rows), 3)
        for index, row in enumerate(rows):
            if len(row) > _FCSV_STATUS and row[_FCSV_STATUS] not in (_FCSV_DEFINED, ""):
                points[index] = np.nan
        names = tuple(row[_FCSV_LABEL if len(row) > _FCSV_LABEL else 0] for row in rows)
    if _VERSION.search(text) or _SYSTEM.search(text):
        return [Markup(_in_ras(file, points, _declared(file, text, notes)), names)]
    notes.warn(f"{file}: the file has no version line, so it was taken as Slicer 3's, in RAS.")
    return [Markup(points, names)]


def read_coordinates(file: Path, notes: Notes) -> list[Markup]:
    """A table with the columns r a s, l p s, x y z or x y; or two or three bare numbers a line.

    Two coordinates are taken as they are, in the plane z = 0. A column `label` or `name` names the
    points, and a column `curve` splits them into curves.
    """
    lines = [cells for sheet in read_sheets(file, notes)[:1] for _, cells in sheet]
    rows = [" ".join(cells).split() for cells in lines if not cells[0].startswith("#")]
    names: tuple[str, ...] = ()
    curves: list[str] = []
    if rows and all(re.fullmatch(r"[-+.,\deE]*\d\.?", cell) for cell in rows[0]):
        if len(rows[0]) not in (2, 3) or any(len(row) != len(rows[0]) for row in rows):
            raise InputError(f"{file}: not every line has the same 2 or 3 numbers. Correct it.")
        with refusing_damage(file, "a table of coordinates"):
            points = np.array([[cell.replace(",", ".") for cell in row] for row in rows], float)
        axes: tuple[str, ...] = ("x", "y", "z")[: points.shape[1]]
    else:
        table = read_table(file, notes, headings=("x", "r", "l"))
        axes = next((headings for headings in _AXES if all(map(table.has, headings))), ())
        if not axes:
            raise InputError(
                f"{file}: there are no columns of coordinates. "
                "Call them r, a, s or l, p, s; or x, y in two dimensions."
            )
        points = np.column_stack([table.numbers(axis) for axis in axes])
        if table.has("defined"):
            points[table.numbers("defined") == 0] = np.nan
        naming = [column for column in table.columns if column_key(column) in ("label", "name")]
        names = tuple(table.texts(naming[0])) if naming else ()
        curves = table.texts("curve") if table.has("curve") else []
    if len(axes) == 2:
        points = np.c_[points, np.zeros(len(points))]
    elif axes[0] == "x":
        text = "" if file.suffix.lower() == ".xlsx" else _lines(file, Notes())
        points = _in_ras(file, points, _declared(file, text, notes))
    elif axes[0] == "l":
        points = points * LPS_FLIP
    if curves:
        owners = np.array(curves)
        return [Markup(points[owners == curve], is_curve=True) for curve in dict.fromkeys(curves)]
    return [Markup(points, names)]


def _lines(file: Path, notes: Notes) -> str:
    return re.sub(r"\r\n?", "\n", read_text(file, notes))


def _declared(file: Path, text: str, notes: Notes) -> str:
    if mark := _SYSTEM.search(text):
        return {"0": "RAS", "1": "LPS"}.get(mark[1], mark[1].upper())
    notes.warn(
        f"{file}: the file names no coordinate system, so it was taken as LPS, as in Slicer."
    )
    return "LPS"


def _in_ras(file: Path, points: Floats, system: str) -> Floats:
    if system not in ("RAS", "LPS"):
        raise InputError(f"{file}: its coordinate system is {system}. Save it in RAS or LPS.")
    return points * LPS_FLIP if system == "LPS" else points
