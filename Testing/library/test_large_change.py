"""Flows and transport over a large change of size, with default settings."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import potato

import brainshape
from brainshape import LddmmSettings, MatchSettings, Notes, Term, match_files, match_shapes
from brainshape.demo.atrophy import bean, shrinking_beans
from brainshape.geometry.crossings import crossing_faces
from brainshape.geometry.submeshes import joined
from brainshape.geometry.volume import Volume
from brainshape.io.surfaces import read_mesh
from brainshape.io.volumes import write_volume
from brainshape.lddmm.alignment import rotation_degrees
from brainshape.lddmm.longitudinal import change_about_mean
from brainshape.report.flows import fitted_colours


def grown(shape, ratio, degrees=0):
    turn = Rotation.from_euler("x", degrees, degrees=True)
    return shape.with_points(turn.apply(shape.points * np.cbrt(ratio)))


@pytest.mark.parametrize("align", ["auto", "rigid", "none"])
def test_twelvefold_growth_is_reached_and_stays_in_the_jacobian(align):
    source = bean()
    fit = match_shapes(Term(source, grown(bean(0, 170), 12)), MatchSettings(align=align))
    assert fit.deformed[0][0].volume / source.volume == pytest.approx(12, rel=0.05)
    assert np.median(fit.flow.jacobian(0.7 * source.points)) == pytest.approx(12, rel=0.25)
    assert np.linalg.det(fit.flow.pose()) == pytest.approx(12 if align == "auto" else 1, rel=0.05)


def test_a_small_change_is_aligned_rigidly():
    pose = match_shapes(Term(bean(), grown(bean(), 0.99, 4))).flow.pose()
    assert np.linalg.det(pose) == pytest.approx(1)
    assert rotation_degrees(pose) == pytest.approx(4, abs=0.3)


def test_a_growing_shape_is_turned_only_if_it_clearly_was():
    leaning = bean(6).with_points(bean(6).points @ [[1, 0, 0], [0, 1, 0.15], [0, 0, 1]])
    targets = [grown(leaning, 3), grown(leaning, 5, 70), grown(leaning, 8, 140)]
    poses = match_shapes(Term(bean(), targets), MatchSettings(iterations=2)).flow.poses
    assert list(map(rotation_degrees, poses)) == pytest.approx([0, 70, 140], abs=1)


@pytest.mark.parametrize(
    "wrong", [{"stiffness": 30}, {"align": "none", "flow_width": 3, "iterations": 3}]
)
def test_a_poor_fit_gets_one_warning_whose_remedy_works(tmp_path, wrong):
    shapes, settings = [bean(), grown(bean(12), 4), grown(bean(14), 9)], LddmmSettings(**wrong)
    (warning,) = match_files(shapes[0], shapes[1:], tmp_path / "poor", settings).warnings
    advice = dict(re.findall(r"(\w+) to ([\w.]*\w)", warning.split("Set ")[1]))
    advice = {name: text if name == "align" else float(text) for name, text in advice.items()}
    mended = match_files(shapes[0], shapes[1:], tmp_path / "mended", replace(settings, **advice))
    assert not mended.warnings
    assert mended.fit[1]["scale"] > 2


def test_structures_that_touch_share_a_flow_and_do_not_cross(tmp_path):
    x, y, z = np.indices((40, 40, 40)) - 19.5
    for name, size, border in (("young", 9, 0), ("old", 16, 0.2 * y + 3)):
        labels = ((x / 1.1) ** 2 + y**2 + (z / 0.7) ** 2 < size**2) * (1 + (x > border))
        write_volume(Volume(labels.astype(np.uint8), np.eye(4)), tmp_path / f"{name}.nii.gz")
    settings = LddmmSettings(structure="1,2", vertices=200)
    result = match_files(
        tmp_path / "young.nii.gz", tmp_path / "old.nii.gz", tmp_path / "o", settings
    )
    deformed = [read_mesh(result.file(f"deformed_1{end}.vtp")) for end in ("", "_object_2")]
    assert not crossing_faces(joined(deformed)).any()
    assert crossing_faces(joined([term.observed[0] for term in result.match.terms])).any()
    for row in result.fit:
        assert row["volume_mm3"] == pytest.approx(row["target_volume_mm3"], rel=0.05)


def test_transport_keeps_a_large_change():
    template, scans = potato(200), [bean(2), grown(bean(3, 160), 2), grown(bean(5, 140), 6)]
    ratios = np.array([scan.volume for scan in scans]) / scans[0].volume
    change = change_about_mean(template, scans, [0, 1, 2], MatchSettings(), list("abc"), Notes())
    assert change.jacobians @ change.tissue_shares == pytest.approx(ratios)
    assert change.unexplained < 0.02
    assert change.transported.apply(template).volume / template.volume == pytest.approx(ratios[2])
    assert np.log(change.jacobians[2]).std() < 0.15


def test_rates_are_in_the_unit_of_the_times(tmp_path):
    cohort = shrinking_beans(tmp_path, {"growing": 1.3}, 1)
    settings = brainshape.TrajectoriesSettings(time_unit="weeks", template_rounds=0)
    result = brainshape.compare_trajectories(cohort, tmp_path / "out", settings)
    (row,) = result.table("subjects")
    assert row["jacobian_per_week"] == pytest.approx(1.3, abs=0.01)
    assert row["jacobian_per_year"] == pytest.approx(row["jacobian_per_week"] ** (365.25 / 7))
    page = result.report.read_text()
    assert "Mean Jacobian per week" in page
    assert "per_year" not in page


def test_colours_fit_the_data():
    assert fitted_colours(np.linspace(0.8, 1.1, 201)) == (True, pytest.approx((0.8, 1.2), abs=0.01))
    assert fitted_colours(np.linspace(8, 14, 201)) == (False, pytest.approx((8, 14), abs=0.1))
    assert fitted_colours(np.linspace(-1, 5, 201), neutral=0)[0]


def test_real_cerebella_are_followed_through_sixteen_weeks(data, tmp_path):
    folder = data / "fetal-growth-templates"
    first, *later = (folder / f"typical/week-{week}.nii.gz" for week in (21, 29, 37))
    settings = LddmmSettings(
        structure="cerebellum", label_table=folder / "labels.csv", vertices=400
    )
    result = match_files(first, later, tmp_path / "out", settings)
    assert [row["volume_mm3"] for row in result.fit] == pytest.approx([6719, 17292], rel=0.03)
    assert [row["rotation_deg"] for row in result.fit] == [0, 0]
