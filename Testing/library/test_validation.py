"""Faults in a mesh are repaired and reported, or refused by name."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapes import disc, sphere

from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.geometry.validation import validated
from brainshape.notes import Notes

BALL = sphere(60)
POINTS, FACES = BALL.points, BALL.faces
TWO = Surface(np.r_[POINTS, POINTS + 5], np.r_[FACES, FACES[:, ::-1] + 60])
MOEBIUS = Surface(POINTS[:5], (np.arange(5)[:, None] + np.arange(3)) % 5)


def repaired(surface, **options):
    notes = Notes()
    return validated(surface, "mesh", notes, **options), " ".join(notes.repairs)


def test_a_sound_mesh_is_left_alone():
    flat = disc(4)
    bowl = flat.with_points(flat.points + np.outer(np.sum(flat.points**2, axis=1), [0, 0, 1]))
    for surface in (BALL, flat, bowl):
        assert repaired(surface) == (surface, "")


@pytest.mark.parametrize(
    ("surface", "words"),
    [
        (Surface(POINTS, np.empty((0, 3))), "no triangles"),
        (Surface(np.r_[POINTS[:7], [[0, np.nan, 0]], POINTS[8:]], FACES), "vertex 7 .* NaN"),
        (Surface(POINTS, np.r_[FACES, [[0, 1, 60]]]), "triangle 116 uses vertex 60"),
        (Surface(POINTS, [[0, 1, 2], [1, 0, 3], [0, 1, 4]]), "edge between vertices 0 and 1"),
        (Surface(TWO.points, np.where(TWO.faces == 60, 9, TWO.faces)), "touch at vertex 9"),
        (MOEBIUS, "non-orientable"),
        (TWO, "2 separate pieces"),
        (Surface(POINTS * [1, 0, 0], FACES), "has no area"),
        (BALL.with_arrays({"t": np.zeros(3)}), "t has 3 values for 60"),
    ],
)
def test_refusals_name_the_fault(surface, words):
    with pytest.raises(InputError, match=f"^mesh: .*{words}"):
        validated(surface, "mesh")


@given(seed=st.integers(0, 1000), share=st.floats(0.1, 1))
def test_any_winding_ends_outward(seed, share):
    flip = np.random.default_rng(seed).random((len(FACES), 1)) < share
    surface, said = repaired(Surface(POINTS, np.where(flip, FACES[:, ::-1], FACES)))
    np.testing.assert_array_equal(surface.faces, FACES)
    assert "turned" in said


def test_each_piece_and_a_surface_with_a_small_hole_end_outward():
    assert repaired(TWO, one_piece=False)[0].volume == pytest.approx(2 * BALL.volume)
    np.testing.assert_array_equal(repaired(Surface(POINTS, FACES[1:, ::-1]))[0].faces, FACES[1:])


def test_separate_triangles_are_merged_with_their_arrays():
    soup = Surface(
        POINTS[FACES.ravel()], np.arange(FACES.size).reshape(-1, 3), {"i": FACES.ravel()}
    )
    surface, said = repaired(soup)
    np.testing.assert_array_equal(surface.arrays["i"][surface.faces], FACES)
    assert len(surface.points) == 60
    assert "merged" in said


def test_spare_faces_and_vertices_go():
    faces = np.r_[FACES, FACES[:2, ::-1], [[3, 3, 4]]] + 1
    surface, said = repaired(Surface(np.r_[[[9, 9, 9]], POINTS], faces, {"i": np.arange(61)}))
    np.testing.assert_array_equal(surface.faces, FACES)
    np.testing.assert_array_equal(surface.arrays["i"], np.arange(1, 61))
    assert all(words in said for words in ("duplicate", "zero-area", "unused"))


@pytest.mark.parametrize("along", [0, 0.5])
def test_flat_triangles_are_opened_without_renumbering(along):
    points, (a, b, c) = POINTS.copy(), FACES[0]
    points[c] = points[a] + along * (points[b] - points[a])
    surface, said = repaired(BALL.with_points(points))
    np.testing.assert_array_equal(surface.faces, FACES)
    assert surface.face_areas.min() > 1e-6
    assert np.abs(surface.points - points).max() < 0.02
    assert "opened" in said
