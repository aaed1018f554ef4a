"""Remeshing of closed and open surfaces, and the detection of tangles."""

import numpy as np
import pytest
from shapes import disc, sphere
from surface_quality import is_sphere_like, smallest_angles

from brainshape.demo.retinotopy import grid
from brainshape.errors import InputError
from brainshape.geometry.contour import contour
from brainshape.geometry.crossings import crossing_faces, folded_faces, tangled_faces
from brainshape.geometry.edge_edits import Edges, collapse, flip, split
from brainshape.geometry.fairing import untangled
from brainshape.geometry.remesh import remesh
from brainshape.geometry.submeshes import marked_part
from brainshape.geometry.surface import Surface
from brainshape.geometry.validation import validated
from brainshape.geometry.volume import Volume
from brainshape.signals.patches import coarsened


def torus():
    x, y, z = np.indices((30, 30, 12)) - np.array([14.5, 14.5, 5.5])[:, None, None, None]
    return contour(Volume(3.5 - np.hypot(np.hypot(x, y) - 9, z), np.eye(4)))


@pytest.mark.parametrize("vertices", [150, 600, 2500])
def test_a_sphere_keeps_its_radius_and_volume(vertices):
    surface = remesh(sphere(1500, 10), vertices)
    assert len(surface.points) == vertices and is_sphere_like(surface)
    assert np.linalg.norm(surface.points, axis=1) == pytest.approx(10, rel=0.025)
    assert surface.volume == pytest.approx(4000 / 3 * np.pi, rel=0.01)
    assert smallest_angles(surface).min() > 30


@pytest.mark.parametrize("vertices", [120, 1500])
def test_a_disc_keeps_its_border(vertices):
    surface = remesh(disc(), vertices)
    assert (len(surface.points), surface.euler_number) == (vertices, 1)
    assert np.linalg.norm(surface.points[surface.on_boundary], axis=1) == pytest.approx(1, abs=2e-3)
    assert surface.area == pytest.approx(np.pi, rel=0.01)
    assert (surface.area_vectors[:, 2] > 0).all()
    assert smallest_angles(surface).min() > 20


@pytest.mark.filterwarnings("error")
def test_holes_smaller_than_the_new_edges_raise_no_warning():
    sheet = grid(np.arange(30.0), np.arange(20.0))
    holed = marked_part(sheet, np.random.default_rng(2).random(600) > 0.06)[0]
    surface = coarsened(holed, 100)
    assert len(surface.points) == 100
    assert np.isfinite(surface.points).all()


def test_a_handle_is_kept_or_the_count_refused():
    assert remesh(torus(), 200).euler_number == 0
    with pytest.raises(InputError, match="more vertices"):
        remesh(torus(), 6)  # A torus needs seven.


@pytest.mark.parametrize("make", [lambda: sphere(200), lambda: disc(8), torus])
def test_random_edits_keep_a_manifold_of_the_same_topology(make):
    surface, random = make(), np.random.default_rng(0)
    euler, count = surface.euler_number, len(surface.points)
    for step in range(120):
        edges = Edges.of(surface)
        wanted = random.permutation(len(edges.start))
        if step % 4 == 3:
            surface = split(edges, wanted, 3) if step % 8 == 3 else flip(edges, wanted)
        else:
            surface = collapse(edges, wanted, count)
        sides = surface.faces * 2 * count + surface.faces[:, [1, 2, 0]]
        assert len(np.unique(sides)) == sides.size
        assert surface.euler_number == euler and not surface.pieces.any()
        border = surface.edges[surface.faces_per_edge == 1]
        assert set(np.bincount(border.ravel())) <= {0, 2}
    assert len(surface.points) < count / 4


def test_a_remeshed_surface_passes_validation_unchanged():
    surface = remesh(disc(), 200)
    assert np.array_equal(validated(surface, "disc").faces, surface.faces)


@pytest.mark.parametrize(("apart", "crossing"), [(1.5, True), (2.05, False)])
def test_two_spheres_cross_only_along_their_common_circle(apart, crossing):
    one = sphere(300)
    points = np.r_[one.points, one.points + np.array([apart, 0, 0])]
    both = Surface(points, np.r_[one.faces, one.faces + 300])
    found = crossing_faces(both)
    assert found.any() == crossing
    assert (abs(points[both.faces[found], 0] - apart / 2) < 0.3).all()


def test_a_fold_is_found_and_undone():
    surface = sphere(300)
    assert not tangled_faces(surface).any()
    points, (a, b) = surface.points.copy(), surface.edges[400]
    points[a] += 1.6 * (points[b] - points[a])
    folded = surface.with_points(points)
    assert folded_faces(folded).any()
    mended = untangled(folded, 4.0)
    assert not tangled_faces(mended).any()
    assert mended.volume == pytest.approx(4.0, rel=1e-3)
