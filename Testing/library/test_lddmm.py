"""Matching, flows and their commands."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import disc, sphere

from brainshape import Cancelled, InputError, Notes, Surface, open_result
from brainshape.cli import main
from brainshape.demo.atrophy import bean
from brainshape.geometry.point_sets import Curve, Landmarks, Points, distances
from brainshape.geometry.sizes import capped_volume, depths, sizes
from brainshape.geometry.volume import LabelVolume, Volume
from brainshape.io.markups import Markup, write_markups_json
from brainshape.io.point_sets import read_shape
from brainshape.io.surfaces import read_mesh, read_surface, write_surface
from brainshape.io.volumes import read_volume, write_volume
from brainshape.lddmm import MatchSettings, Term, match
from brainshape.progress import Progress
from brainshape.studies.lddmm import LddmmSettings, match_shapes

STILL = MatchSettings(align="none")


def ellipse(width=20.0, bend=0.0, count=40, start=0.0):
    turn = start + 2 * np.pi * np.arange(count) / count
    x = width * np.cos(turn)
    return np.c_[x, 10 * np.sin(turn) + bend * x**2 / 400]


def turned(shape, vector=(0.2, -0.1, 0.3), scale=1.0):
    return shape.with_points(Rotation.from_rotvec(vector).apply(scale * shape.points) + 90)


@pytest.fixture(scope="module")
def bent():
    return match_shapes(
        Term(bean(0, 300), turned(bean(6, 280), scale=1.1)), MatchSettings(align="affine")
    )


def test_one_landmark_goes_straight_at_the_cost_of_its_distance():
    term = Term(Landmarks([[1, 2, 3]]), Landmarks([[4, 6, 3]]))
    flow = match(term, replace(STILL, flow_width=10, stiffness=0.25)).flow
    # 0.25 d^2 + (5 - d)^2 is least at d = 4.
    assert flow.lengths == pytest.approx([4], rel=1e-4)
    assert flow.apply(term.source, 0.5).points[0] == pytest.approx([2.2, 3.6, 3], rel=1e-4)


def test_a_bent_shape_is_found_point_for_point(bent):
    source, target = bent.terms[0].source, bent.terms[0].observed[0]
    truth = turned(bean(6, 300), scale=1.1).points
    assert bent.convergence["converged"]
    assert bent.residuals[0][0].mean() < 0.1
    assert np.linalg.norm(bent.flow.surface_map(source, target).points - truth, axis=1).mean() < 1
    back = bent.flow.inverse_map(source, target).points
    assert np.linalg.norm(back - bean(0, 280).points, axis=1).mean() < 1


@pytest.mark.parametrize("time", [None, 0.0, 0.4])
def test_forward_then_inverse_returns_and_the_jacobian_is_the_maps(bent, time):
    points, flow = np.random.default_rng(0).normal(0, 12, (200, 3)), bent.flow
    assert flow.apply_inverse(flow.apply(points, time), time) == pytest.approx(points, abs=2e-3)
    slopes = [flow.apply(points + h, time) - flow.apply(points - h, time) for h in 0.05 * np.eye(3)]
    determinants = np.linalg.det(np.stack(slopes, axis=1) / 0.1)
    assert flow.jacobian(points, time) == pytest.approx(determinants, abs=2e-3)
    with pytest.raises(InputError, match="outside the flow"):
        flow.apply(points, 1.5)


def test_volumes_move_as_points_do(bent):
    affine = np.diag([-2.0, 2, 2, 1])
    affine[:3, 3] = 30, -30, -20
    places = Volume(np.zeros((30, 30, 20)), affine).to_ras(
        np.indices((30, 30, 20)).transpose(1, 2, 3, 0)
    )
    moved = bent.flow.apply_to_volume(Volume(places, affine))
    where = moved.to_ras(np.indices((30, 30, 20)).transpose(1, 2, 3, 0))[10:20, 10:20, 7:13]
    origins = moved.values[10:20, 10:20, 7:13].reshape(-1, 3)
    assert bent.flow.apply(origins) == pytest.approx(where.reshape(-1, 3), abs=0.01)
    labels = LabelVolume(7 * (np.linalg.norm(places, axis=3) < 9).astype(np.uint8), affine)
    there = bent.flow.apply_to_volume(labels)
    back = bent.flow.apply_to_volume(there, grid=labels, inverse=True)
    assert set(np.unique(there.values)) == {0, 7}
    assert (back.values != labels.values).sum() < 0.15 * (labels.values > 0).sum()


@pytest.mark.parametrize("vector", [(0, 0, 0), (3, 0, 0.5), (1, 1.5, -1)])
def test_any_rigid_pose_is_found_and_leaves_nothing_to_deform(vector):
    source = bean(5)
    found = match(Term(source, turned(source, vector)))
    assert found.deformed[0][0].points == pytest.approx(turned(source, vector).points, abs=0.05)
    assert found.flow.jacobian(source.points) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("metric", ["varifold", "current", "measure"])
def test_curves_in_the_plane_stay_there(metric):
    source = Curve.through(ellipse(), closed=True)
    target, notes = Curve.through(ellipse(24, 6, 55, 1.0)[::-1], closed=True), Notes()
    found = match(Term(source, target), replace(STILL, metric=metric), notes=notes)
    assert distances(target, found.deformed[0][0]).mean() < 0.15
    assert not found.deformed[0][0].points[:, 2].any()
    assert found.flow.apply(ellipse()).shape == (40, 2)
    assert ("was reversed" in "".join(notes.repairs)) == (metric == "current")


def test_unlabelled_points_need_neither_order_nor_number():
    target = Points(np.random.default_rng(0).permutation(ellipse(24, 6, 90)))
    deformed = match(Term(Points(ellipse()), target), STILL).deformed[0][0]
    assert distances(deformed, Curve.through(ellipse(24, 6, 200), closed=True)).mean() < 0.3


def test_weights_settle_a_quarrel_between_objects():
    marks = Landmarks(ellipse(count=6))
    terms = [
        Term(marks, marks.with_points(marks.points + shift), w) for shift, w in ((0, 1), (2, 3))
    ]
    assert match(terms, STILL).deformed[0][0].points == pytest.approx(marks.points + 1.5, abs=0.02)


def test_momenta_may_sit_on_every_point_or_on_few():
    term = Term(bean(0), bean(4))
    every, few = (match(term, replace(STILL, control_spacing=gap)) for gap in (0, 1))
    assert np.array_equal(every.flow.control_points, term.source.points)
    assert len(few.flow.control_points) < 40
    assert max(every.residuals[0][0].mean(), few.residuals[0][0].mean()) < 0.1


def test_a_sequence_at_uneven_times_jumps_as_the_slides_say():
    times, bends = [2, 2.5, 4, 5], [0, 3, 8, 4]
    source, *targets = (Landmarks(ellipse(bend=bend, count=5)) for bend in bends)
    settings = replace(STILL, flow_width=12, stiffness=0.003, iterations=300)
    flow = match(Term(source, targets), settings, times=times).flow
    assert flow.apply(source, 3.25).points[:, :2] == pytest.approx(
        ellipse(bend=5.5, count=5), abs=0.3
    )
    # Momenta per unit time change at each observation by a multiple of what is left of the misfit.
    gaps, order = (
        np.diff(times),
        np.linalg.norm(flow.control_points[:, None] - source.points, axis=2).argmin(1),
    )
    after = [*(flow.momenta[1:] / gaps[1:, None, None]), 0]
    jumps = np.array([after[k] - flow.state(times[k + 1])[1] / gaps[k] for k in range(3)])
    misfits = np.array(
        [
            (flow.apply(source, t).points - own.points)[order]
            for t, own in zip(times[1:], targets, strict=True)
        ]
    )
    assert np.corrcoef(jumps.ravel(), misfits.ravel())[0, 1] > 0.99


def test_inward_normals_are_turned():
    target, notes = bean(3), Notes()
    inward = Surface(target.points, target.faces[:, ::-1])
    found = match_shapes(Term(bean(), inward), MatchSettings(metric="current"), notes=notes)
    assert notes.repairs == ["the target: the triangles faced inward, and were turned outward."]
    assert found.residuals[0][0].mean() < 0.1
    patch = disc(5, 10)
    match_shapes(
        Term(patch, Surface(patch.points + 0.5, patch.faces[:, ::-1])),
        replace(STILL, metric="current"),
        notes=notes,
    )
    assert "ran against the source, and was reversed" in notes.repairs[1]


def test_landmarks_are_paired_by_name():
    source, notes = Landmarks(ellipse(count=3), ("a", "b", "c")), Notes()
    found = match(Term(source, Landmarks(source.points[::-1], ("c", "b", "a"))), STILL, notes=notes)
    assert not found.flow.momenta.any()
    assert "by name" in notes.repairs[0]


@pytest.mark.parametrize(
    ("term", "given", "message"),
    [
        (Term(Landmarks(ellipse(count=4)), Landmarks(ellipse(count=5))), {}, "5 landmarks.*has 4"),
        (Term(bean(), [bean(), bean()]), {"times": [0, 1, 1]}, "1 is repeated"),
        (Term(bean(), [bean(), bean()]), {"times": [0, 2, 1]}, "do not rise"),
        (Term(bean(), bean()), {"times": [0, 1, 2]}, "3 times for a source and 1 target"),
        (
            Term(bean(), bean()),
            {"settings": MatchSettings(flow_width=0.01)},
            "far too small.*6.* mm",
        ),
        (Term(bean(), bean()), {"settings": MatchSettings(flow_width=5000)}, "far too large"),
        (Term(bean(), bean()), {"settings": MatchSettings(data_width=0.05)}, "data width.*small"),
        (Term(bean(), turned(bean(), scale=1e-3)), {}, "in millimetres"),
        (Term(bean(), Curve(ellipse())), {}, "like with like"),
        (Term(bean(), bean(), weight=0), {}, "weight is 0"),
        (Term(Curve(ellipse()), Curve(ellipse() * np.nan)), {}, "point 1 is NaN"),
        (Term(Curve(ellipse()), Curve(ellipse(count=1))), {}, "too few points"),
        (Term(bean(), []), {}, "nothing to match"),
    ],
)
def test_refusals(term, given, message):
    with pytest.raises(InputError, match=message):
        match_shapes(term, **given)


def test_times_may_be_numbers_or_text():
    assert LddmmSettings(times=[0, 1.5]) == LddmmSettings(times="0, 1.5")


def test_a_match_can_be_cancelled():
    def listener(fraction, message):
        if fraction > 0.4:
            raise Cancelled

    with pytest.raises(Cancelled):
        match(Term(bean(), bean(4)), progress=Progress(listener))


def test_sizes_and_depths_of_known_shapes():
    ball = sphere(1500, 10)
    cup = Surface(ball.points, ball.faces[ball.points[ball.faces, 2].mean(axis=1) < 0])
    assert capped_volume(cup) == pytest.approx(2 / 3 * np.pi * 1000, rel=0.02)
    assert np.median(depths(ball)) == pytest.approx(10, rel=0.1)
    ring = sizes(Curve.through(ellipse(10, count=200), closed=True))
    assert ring == pytest.approx({"area_mm2": 100 * np.pi, "length_mm": 20 * np.pi}, rel=1e-3)


def test_the_commands_match_several_objects_through_time_and_use_the_flow(tmp_path, capsys):
    shapes = [bean(0), turned(bean(3)), turned(bean(5), (0, 0.3, 0))]
    surfaces = [str(tmp_path / f"é {k}.vtp") for k in range(3)]
    tips = [tmp_path / f"tips {k}.mrk.json" for k in range(3)]
    for shape, surface, marks in zip(shapes, surfaces, tips, strict=True):
        write_surface(shape, surface)
        write_markups_json(Markup(shape.points[[0, -1]], ("back", "front")), marks)
    out = tmp_path / "out"
    words = ["lddmm", *surfaces, "--object", *map(str, tips), "-o", str(out), "--quiet"]
    assert main([*words, "--times", "0,1,1"]) == 2
    assert "1 is repeated" in capsys.readouterr().err
    assert not out.exists()
    assert main([*words, "--times", "0,1,4", "--weights", "1,0.2", "--align", "affine"]) == 0
    result = open_result(out)
    for k in (1, 2):
        deformed = read_mesh(out / f"deformed_{k}.vtp")
        assert np.linalg.norm(deformed.points - shapes[k].points, axis=1).mean() < 1
        assert deformed.arrays["jacobian"].min() > 0
        assert result.surface_map(k).points == pytest.approx(deformed.points, abs=0.5)
    front = read_shape(out / "deformed_2_object_2.mrk.json")
    assert front.names == ("back", "front")
    assert front.points == pytest.approx(shapes[2].points[[0, -1]], abs=0.1)
    assert json.loads((out / "result.json").read_text())["convergence"]["converged"]

    home = tmp_path / "home.vtp"
    assert (
        main(
            [
                "flow",
                "apply",
                str(out),
                str(out / "deformed_1.vtp"),
                "-o",
                str(home),
                "--time",
                "1",
                "--inverse",
            ]
        )
        == 0
    )
    assert read_mesh(home).points == pytest.approx(shapes[0].points, abs=2e-3)
    write_volume(Volume(np.full((8, 8, 8), 3, np.uint8), np.eye(4)), tmp_path / "box.nii")
    assert (
        main(
            [
                "flow",
                "apply",
                str(out),
                str(tmp_path / "box.nii"),
                "--labels",
                "-o",
                str(tmp_path / "moved.nii"),
            ]
        )
        == 0
    )
    moved = read_volume(tmp_path / "moved.nii")
    assert moved.values[4, 4, 4] == 3
    assert moved.to_ras(np.full(3, 4)) == pytest.approx(np.full(3, 94), abs=3)


def test_real_striata_are_matched_closely_without_folding(data):
    source, target = (read_surface(data / f"striatum-benchmark/sub-{n}.vtp") for n in ("05", "11"))
    found = match_shapes(Term(source, target), MatchSettings(align="affine"))
    assert found.residuals[0][0].mean() < 0.18
    assert found.flow.jacobian(source.points).min() > 0
