"""Files of landmarks and curves."""

import json

import numpy as np
import pytest

from brainshape import InputError, Notes
from brainshape.geometry.point_sets import Curve, Landmarks, Points, distances
from brainshape.io.point_sets import read_shape, write_shape

RAS = [[1, 2, 3], [4, 5, 6.5]]
FCSV = '# CoordinateSystem = {}\n0,{},0,0,0,1,1,1,0,"a, left",,\n1,{},0,0,0,1,1,1,0,b,,\n'


def markups(kind="Fiducial", positions=((-1, -2, 3), (-4, -5, 6.5)), **details):
    points = [{"label": f"p{k}", "position": own} for k, own in enumerate(positions)]
    return json.dumps({"markups": [{"type": kind, "controlPoints": points, **details}]})


def read(folder, name, text, notes=None, kind="auto"):
    (folder / name).write_text(text)
    return read_shape(folder / name, notes, kind=kind)


@pytest.mark.parametrize(
    ("name", "text", "assumed"),
    [
        ("a.mrk.json", markups(), False),
        (
            "a.mrk.json",
            markups(
                "Line",
                [[1e3, 2e3, 3e3], [4e3, 5e3, 6500]],
                coordinateSystem="RAS",
                coordinateUnits="um",
            ),
            False,
        ),
        ("a.fcsv", FCSV.format("LPS", "-1,-2,3", "-4,-5,6.5"), False),
        ("a.fcsv", FCSV.format("0", "1,2,3", "4,5,6.5"), False),
        ("a.csv", "label,l,p,s,defined\na,-1,-2,3,1\nb,-4,-5,6.5,1\n", False),
        ("a.csv", "R;A;S\n1;2;3\n4;5;6,5\n", False),
        ("a.tsv", "x\ty\tz\n-1\t-2\t3\n-4\t-5\t6.5\n", True),
        ("a.txt", "# SPACE=RAS\n1  2 3e0\n4 5 6.5\n", False),
        ("a.csv", "-1,-2,3\n-4,-5,6.5\n", True),
    ],
)
def test_every_format_gives_the_same_landmarks(tmp_path, name, text, assumed):
    notes = Notes()
    shape = read(tmp_path, name, text, notes)
    assert isinstance(shape, Landmarks)
    assert shape.points == pytest.approx(np.array(RAS))
    assert ("taken as LPS" in "".join(notes.warnings)) == assumed


def test_curves_are_open_closed_or_several(tmp_path):
    square = "0,0\n2,0\n2,2\n0,2\n"
    assert read(tmp_path, "a.csv", square, kind="curve").edge_lengths.sum() == 6
    assert read(tmp_path, "a.csv", square, kind="closed-curve").edge_lengths.sum() == 8
    assert read(tmp_path, "a.csv", square + "0,0\n").edges.tolist() == [
        [0, 1],
        [1, 2],
        [2, 3],
        [3, 0],
    ]
    assert isinstance(read(tmp_path, "a.csv", square, kind="points"), Points)
    assert len(read(tmp_path, "a.mrk.json", markups("ClosedCurve", np.eye(3).tolist())).edges) == 3
    two = read(tmp_path, "a.csv", "curve,x,y\na,0,0\na,1,0\nb,5,5\nb,5,7\n")
    write_shape(two, tmp_path / "two.vtp")
    again = read_shape(tmp_path / "two.vtp")
    assert (again.edges.tolist(), again.points.tolist()) == ([[0, 1], [2, 3]], two.points.tolist())


def test_dividing_a_curve_keeps_its_course():
    curve = Curve.through([[0, 0], [10, 0], [10, 1]], [[0, 5], [0, 8]])
    fine = curve.subdivided(0.9)
    assert fine.edge_lengths.max() <= 0.9
    assert fine.edge_lengths.sum() == pytest.approx(14)
    assert distances(Points([[5, 2], [13, 5]]), fine) == pytest.approx([2, 5])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.mrk.json",
            markups().replace('"p1"', '"p1", "positionStatus": "missing"'),
            "p1 has no position",
        ),
        ("a.mrk.json", markups(positions=[]), "no points"),
        ("a.mrk.json", markups()[:-9], "damaged"),
        ("a.mrk.json", markups("Curve", [[1, 2, 3]]), "fewer than two"),
        ("a.fcsv", FCSV.format("2", "1,2,3", "4,5,6"), "RAS or LPS"),
        ("a.csv", "id,age\na,3\n", "no columns of coordinates"),
        ("a.csv", "1,2,3\n1,2\n", "same 2 or 3 numbers"),
        ("a.csv", "label,r,a,s\ntip,1,2,\n", "tip has no position"),
    ],
)
def test_refusals_name_the_file(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(tmp_path, name, text)
