"""Digital topology, contouring and mask repair, checked against each other and known shapes."""

import numpy as np
import pytest
from scipy import ndimage
from surface_quality import is_sphere_like

from brainshape.geometry import lattice
from brainshape.geometry.bridges import islands
from brainshape.geometry.contour import contour
from brainshape.geometry.crossings import crossing_faces
from brainshape.geometry.handles import remove_handles, with_stout_necks
from brainshape.geometry.volume import Volume

X, Y, Z = np.indices((36, 36, 20)) - np.array([17.5, 17.5, 9.5])[:, None, None, None]
UNIT = np.ones(3)


def torus(ring, tube):
    return (np.hypot(X, Y) - ring) ** 2 + Z**2 < tube**2


def noise(seed, blur=0.0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(12, 13, 14)), blur)
    return np.pad(field, 3, constant_values=-1)


def mesh_of(region):
    return contour(Volume(region - 0.5, np.eye(4)))


def betti(region):
    hollow = lattice.cavities(region)
    return lattice.pieces(region)[1], lattice.pieces(hollow)[1], lattice.euler_number(region)


def test_euler_numbers_of_known_shapes():
    radius = np.sqrt(X**2 + Y**2 + Z**2)
    assert betti(radius < 8) == (1, 0, 1)
    assert betti(torus(10, 3)) == (1, 0, 0)
    assert betti((radius < 8) & (radius > 4)) == (1, 1, 2)


@pytest.mark.parametrize("seed", range(3))
def test_the_contour_of_noise_has_the_regions_topology(seed):
    field = noise(seed)
    surface = contour(Volume(field, np.eye(4)))
    count, hollows, euler = betti(field > 0)
    assert (surface.faces_per_edge == 2).all()
    assert surface.euler_number == 2 * euler
    assert surface.pieces.max() + 1 == count + hollows


def test_a_contour_does_not_cross_itself():
    assert not crossing_faces(contour(Volume(noise(0, 1.0), np.eye(4)))).any()


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_sphere_is_contoured_outward_in_either_handedness(mirror):
    field = Volume(8 - np.sqrt(X**2 + Y**2 + Z**2), np.diag([2.0 * mirror, 1, 1, 1]))
    assert contour(field).volume == pytest.approx(2 * 4 / 3 * np.pi * 8**3, rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_growing_and_shrinking_keep_the_topology(seed):
    region, free = noise(seed, 0.8) > 0, noise(seed + 10) > -0.5
    for changed in (lattice.grow(region, free), lattice.shrink(region, free)):
        assert (changed != region).sum() > 100
        assert betti(changed) == betti(region)


@pytest.mark.parametrize("seed", range(6))
def test_any_sponge_becomes_a_ball(seed):
    numbers, _ = lattice.pieces(noise(seed, 0.3 * (seed % 3)) > 0)
    region = numbers == 1 + np.bincount(numbers.ravel())[1:].argmax()
    region |= lattice.cavities(region)
    assert lattice.euler_number(region) < -10
    ball = remove_handles(region, UNIT, np.zeros_like(region))
    assert is_sphere_like(mesh_of(ball.region))


@pytest.mark.parametrize(("ring", "tube", "cut"), [(12, 2, True), (7, 5.5, False)])
def test_a_thin_ring_is_cut_and_a_narrow_hole_filled(ring, tube, cut):
    region = torus(ring, tube)
    ball = remove_handles(region, UNIT, np.zeros_like(region))
    assert (ball.cut, ball.filled) == (cut, not cut)
    assert (ball.region.sum() < region.sum()) == cut
    assert (ball.region != region).sum() < 0.06 * region.sum()


def test_a_ring_is_cut_where_it_is_thinnest_unless_it_is_weak_elsewhere():
    region = torus(12, 3 + X / 12)
    thinnest = region & ~remove_handles(region, UNIT, np.zeros_like(region)).region
    assert X[thinnest].max() < -6
    weak = region & (X > 0) & (abs(Y) < 3)
    assert X[region & ~remove_handles(region, UNIT, weak).region].min() > 0


def test_a_neck_is_widened_but_a_tail_is_not():
    balls = np.sqrt((abs(X + 3) - 8) ** 2 + Y**2 + Z**2) < 5
    region = balls | ((Y == 0.5) & (Z == 0.5) & (abs(X - 2) < 14))
    added = with_stout_necks(region, UNIT, 1.5) & ~region
    assert added[X == -2.5].sum() == 8
    assert not added[X > 5].any()


def test_only_pieces_not_worth_a_bridge_are_islands():
    mask = np.zeros((60, 20, 20), bool)
    mask[:20] = True
    mask[22:25, :3, :3] = mask[27:30, :3, :3] = True  # a broken tail
    mask[22, 15, 15] = True  # smaller than its bridge
    mask[55:58, :3, :3] = True  # far off
    stray, count = islands(Volume(mask, np.eye(4)))
    assert (count, stray.sum()) == (2, 28)
    assert stray[22, 15, 15] and stray[56, 1, 1]
