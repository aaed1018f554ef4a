import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from shapes import disc, potato, sphere

from brainshape import Surface, SurfaceMap
from brainshape.geometry.borders import label_borders
from brainshape.geometry.map_quality import folded_faces, is_mirrored, log_jacobian
from brainshape.geometry.procrustes import mean_shape
from brainshape.geometry.sampling import farthest_points
from brainshape.geometry.surface_map import closest_in_triangle
from brainshape.rmos.nearest import EmbeddedSearch


def test_the_closest_point_of_a_triangle_agrees_with_a_constrained_solver():
    for a, b, p in np.random.default_rng(0).normal(size=(30, 3, 4)):
        products = np.array([[a @ a], [a @ b], [b @ b], [p @ a], [p @ b]])
        solved = minimize(
            lambda w, a=a, b=b, p=p: np.sum((w[0] * a + w[1] * b - p) ** 2),
            [0.3, 0.3],
            bounds=[(0, 1)] * 2,
            constraints={"type": "ineq", "fun": lambda w: 1 - w.sum()},
            tol=1e-12,
        )
        found = np.ravel(closest_in_triangle(*products))
        assert found == pytest.approx([*solved.x, solved.fun - p @ p], abs=1e-4)


@pytest.mark.parametrize("landmarks", [40, 500])
def test_the_embedded_search_finds_what_vtk_finds(landmarks):
    target, queries = sphere(500), sphere(700, radius=1.02).points
    search = EmbeddedSearch(target, farthest_points(target.points, landmarks))
    distances = [
        np.linalg.norm(found.points - queries, axis=1)
        for found in (search(queries, target.points), SurfaceMap.nearest(queries, target))
    ]
    assert distances[0] == pytest.approx(distances[1], abs=1e-5)


def test_composing_two_rotations_gives_their_product():
    first, second = Rotation.random(2, rng=1)
    a, b, c = sphere(200), sphere(1500), sphere(1200)
    there = SurfaceMap.nearest(first.apply(a.points), b)
    onward = SurfaceMap.nearest(second.apply(b.points), c)
    assert there.then(onward).points == pytest.approx((second * first).apply(a.points), abs=0.01)
    assert there.then(SurfaceMap.identity(b)).points == pytest.approx(there.points, abs=1e-9)


def test_pulling_back_interpolates_floats_but_never_labels():
    triangle = Surface(np.eye(3), [[0, 1, 2]])
    inside = SurfaceMap(triangle, np.array([0, 0]), np.array([[0.4, 0.3, 0.3], [0, 0.5, 0.5]]))
    assert inside.pull_back(np.array([np.nan, 2, 4])) == pytest.approx([np.nan, 3], nan_ok=True)
    assert inside.pull_back(np.array([1, 9, 9])).tolist() == [9, 9]


def test_folds_mirrors_and_area_change_are_measured():
    flat = disc(6)
    mirror = SurfaceMap.nearest(flat.points * [-0.5, 0.5, 1], flat)
    assert is_mirrored(flat, mirror) and not folded_faces(flat, mirror).any()
    assert log_jacobian(flat, mirror.points) == pytest.approx(np.log(0.25))
    pushed = flat.points.copy()
    pushed[0, 0] = 0.25  # past its neighbours, which lie at a sixth
    assert folded_faces(flat, SurfaceMap.nearest(pushed, flat)).sum() == 2


def test_the_mean_of_moved_scaled_and_mirrored_copies_is_the_shape():
    shape = potato()
    turned = [Rotation.random(rng=seed).apply(shape.points) + seed for seed in range(3)]
    copies = [0.5 * turned[0], -turned[1], 1.5 * turned[2]]
    mean, moved = mean_shape(
        copies, shape.points, shape.vertex_areas, scale=True, mirrored=[False, True, False]
    )
    assert mean == pytest.approx(shape.points) and moved[0] == pytest.approx(shape.points)


def test_the_border_of_a_hemisphere_is_the_equator():
    ball = sphere(2000)
    segments = label_borders(ball, ball.points[:, 2] > 0)
    assert np.abs(segments[..., 2]).max() < 0.06
    length = np.linalg.norm(np.diff(segments[..., :2], axis=1), axis=2).sum()
    assert length == pytest.approx(2 * np.pi, rel=0.03)
