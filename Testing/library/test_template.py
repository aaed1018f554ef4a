"""The parts of a cohort's template: its search, its sliding, head poses and the shape model."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import sphere

from brainshape import Surface, SurfaceMap
from brainshape.geometry.crossings import tangled_faces
from brainshape.geometry.fairing import without_knots
from brainshape.geometry.heads import HeadPose
from brainshape.geometry.map_quality import folded_faces
from brainshape.rmos import nearest
from brainshape.rmos.settings import RmosSettings
from brainshape.rmos.shape import Shape
from brainshape.rmos.sides import side_difference
from brainshape.rmos.template import Template
from brainshape.stats.shape_model import ShapeModel

SETTINGS = RmosSettings(features=("mean_curvature",), order=12, iterations=3)


def bean(count):
    ball = sphere(count)
    x, y, z = (ball.points / np.linalg.norm(ball.points, axis=1, keepdims=True) * (6, 14, 5)).T
    return Surface(np.c_[x * (1 + y / 30) + y**2 / 40, y, z + x * y / 25], ball.faces)


@pytest.mark.parametrize("local", [False, True])
def test_the_compiled_search_and_numpys_agree(monkeypatch, local):
    pytest.importorskip("numba")
    surface, random = bean(300), np.random.default_rng(0)
    space = np.c_[surface.points, surface.vertex_normals]
    queries, search = space + random.normal(0, 0.7, space.shape), nearest.EmbeddedSearch(surface)
    compiled = search(queries, space, SurfaceMap.identity(surface), local=local)
    monkeypatch.setattr(nearest, "compiled_search", lambda: None)
    plain = search(queries, space, SurfaceMap.identity(surface), local=local)
    assert plain.points == pytest.approx(compiled.points, abs=1e-3)


def test_sliding_returns_from_a_swirl_to_the_true_map():
    surface = bean(300)
    shape = Shape(surface, 12)
    rest = shape.surface.points
    swirl = Rotation.from_rotvec(np.outer(1.5 * rest[:, 1], (0, 1, 0))).apply(rest)
    start = SurfaceMap.nearest(np.add(swirl, (0, 0.03, 0)), shape.surface)
    slid = Template(surface, SETTINGS).slid(shape, start, 12)
    before, after = (np.linalg.norm(m.points - rest, axis=1).mean() for m in (start, slid))
    assert after < before / 20 and not folded_faces(shape.surface, slid).any()


def test_a_knot_in_a_mean_shape_is_smoothed_out_and_the_rest_stays():
    surface = bean(400)
    away = np.linalg.norm(surface.points - surface.points[200], axis=1)
    noise = np.random.default_rng(0).normal(0, 0.05, surface.points.shape)
    knotted = np.where((away < 3)[:, None], surface.points[200] + noise, surface.points)
    smooth = without_knots(surface.with_points(knotted))
    assert tangled_faces(surface.with_points(knotted)).any() and not tangled_faces(smooth).any()
    assert smooth.face_areas.min() > 0.03 * np.median(smooth.face_areas)
    assert smooth.euler_number == 2
    assert set(map(tuple, surface.points[away > 12])) <= set(map(tuple, smooth.points))


def test_mirror_images_have_no_asymmetry_however_they_are_meshed():
    left, other = bean(400), bean(330)
    right = Surface(other.points * (-1, 1, 1), other.faces[:, ::-1])
    waves = [np.sin(mesh.points[:, 1] / 2) for mesh in (left, right)]
    difference = side_difference(left, right, SETTINGS)
    assert np.abs(difference(*waves)).mean() < 0.03
    assert difference(waves[0] + 1, waves[1]).mean() == pytest.approx(1, abs=0.01)


def test_a_heads_pose_survives_one_wrong_centre_and_is_never_a_mirror():
    half = np.random.default_rng(0).uniform((5, -30, -20), (30, 20, 15), (7, 3))
    usual, turn = np.r_[half * (-1, 1, 1), half], Rotation.from_euler("xz", (40, 150), degrees=True)
    centres = turn.apply(usual) + 80
    centres[3] += 15
    head = HeadPose.of(centres, usual)
    assert np.delete(head(centres) - usual, 3, axis=0) == pytest.approx(0, abs=0.3)
    assert np.flatnonzero(head.misplacement > 0.3).tolist() == [3]
    assert not HeadPose.of(np.roll(usual, 7, axis=0), usual).fitted


def test_the_shape_model_recovers_planted_modes():
    random, areas = np.random.default_rng(0), np.linspace(1, 3, 50)
    roots = np.sqrt(areas / areas.sum())[:, None]
    fields = np.linalg.qr(random.standard_normal((150, 2)))[0].T.reshape(2, 50, 3) / roots
    shapes = np.tensordot(random.standard_normal((400, 2)) * (3, 1), fields, 1)
    model = ShapeModel.of(shapes + random.standard_normal((50, 3)), areas, 5)
    assert model.shares == pytest.approx([0.9, 0.1], abs=0.03)
    one, two = model.curves(0)
    assert one["generalisation_mm"] == pytest.approx(np.sqrt(2 / np.pi), abs=0.08)  # E|z|
    assert two["generalisation_mm"] < 1e-6 and two["specificity_mm"] < one["generalisation_mm"] / 2
    assert model.scores_of(model.mean + 2 * model.modes[1], areas) == pytest.approx([0, 2])
