"""Curvature, thickness and neighbourhoods of the cortical sheet, on shapes with known answers."""

import struct

import numpy as np
import pytest
from scipy.spatial import Delaunay
from shapes import disc, disguised, sphere

from brainshape.errors import InputError
from brainshape.geometry.cortex.curvatures import curvedness, principal_curvatures, shape_index
from brainshape.geometry.cortex.meshes import icosphere
from brainshape.geometry.cortex.neighbourhoods import disc_integrals
from brainshape.geometry.cortex.ribbon import Ribbon
from brainshape.geometry.cortex.thickness import laplace_thickness
from brainshape.geometry.submeshes import joined
from brainshape.geometry.surface import Surface
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.surfaces import read_surface
from brainshape.stats.histograms import memberships
from brainshape.studies.histogram import SheetSettings, cortical_sheet


def bent(place):
    """A flat disc of radius 6 mm, with each (x, y) moved to `place(x, y)`."""
    flat = disc(12, 6)
    return flat.with_points(np.column_stack(place(*flat.points[:, :2].T)))


@pytest.mark.parametrize(
    ("surface", "expected", "index"),
    [
        (sphere(2000, 10), (0.1, 0.1), 1),
        (Surface(sphere(2000, 10).points, sphere(2000).faces[:, ::-1]), (-0.1, -0.1), -1),
        (bent(lambda x, y: (8 * np.sin(x / 8), y, 8 * np.cos(x / 8))), (1 / 8, 0), 0.5),
        (bent(lambda x, y: (8 * np.sin(x / 8), y, -8 * np.cos(x / 8))), (0, -1 / 8), -0.5),
    ],
    ids=["cap", "cup", "ridge", "valley"],
)
def test_curvature_of_spheres_and_cylinders(surface, expected, index):
    found = principal_curvatures(surface)[:330]
    assert np.abs(found - expected).max() < 0.003
    assert shape_index(found) == pytest.approx(index, abs=0.02)
    assert curvedness(found) == pytest.approx(np.hypot(*expected), rel=0.03)


def test_curvature_of_a_saddle():
    saddle = bent(lambda x, y: (x, y, x * y / 5))
    found, (x, y, _) = principal_curvatures(saddle, 0.5)[:330], saddle.points[:330].T
    assert found[0] == pytest.approx([0.2, -0.2], rel=0.01)
    assert shape_index(found)[0] == pytest.approx(0, abs=0.01)
    assert found.prod(axis=1) == pytest.approx(-0.04 / (1 + (x * x + y * y) / 25) ** 2, abs=0.0015)


def test_curvature_does_not_depend_on_pose_or_numbering():
    saddle = bent(lambda x, y: (x, y, np.sin(x / 2) * y / 3))
    other, places = disguised(saddle, np.random.default_rng(0))
    scale = (other.area / saddle.area) ** 0.5
    found = principal_curvatures(other, scale)[places] * scale
    assert found == pytest.approx(principal_curvatures(saddle), abs=1e-5)


@pytest.mark.parametrize(("inner", "outer"), [(12, 14.5), (4, 7), (12, 13.2)])
def test_thickness_between_concentric_shells(inner, outer):
    ribbon = Ribbon.between(sphere(2000, inner), sphere(1500, outer), 1.0)
    middle = sphere(200, (inner + outer) / 2).points
    assert laplace_thickness(ribbon, middle) == pytest.approx(outer - inner, rel=0.04)
    assert np.isnan(laplace_thickness(ribbon, np.array([[0.0, 0, 0], [99, 0, 0]]))).all()


def test_thickness_in_a_segmentation_with_long_voxels():
    affine = np.diag([0.7, -1.0, 1.2, 1])
    affine[:3, 3] = [-17.2, 17.4, -17.1]
    radii = np.linalg.norm(np.indices((50, 36, 30)).T @ affine[:3, :3] + affine[:3, 3], axis=3).T
    ribbon = Ribbon.from_masks((radii >= 12) & (radii < 15), radii < 12, affine)
    found = laplace_thickness(ribbon, sphere(300, 13.5).points)
    assert found.mean() == pytest.approx(3, rel=0.03) and found.std() < 0.2


def test_banks_that_almost_touch_keep_their_own_thickness():
    def two(radius):
        ball = sphere(2000, radius)
        return joined([ball, ball.with_points(ball.points + np.array([24.05, 0, 0]))])

    ribbon = Ribbon.between(two(9.5), two(12), 1.0)
    assert laplace_thickness(ribbon, two(10.75).points) == pytest.approx(2.5, rel=0.05)


def test_a_neighbourhood_has_the_area_of_its_disc():
    flat, ball = disc(20, 14), sphere(4000, 8)
    areas = disc_integrals(flat, np.ones((len(flat.points), 1)), 5, np.arange(200))
    assert areas == pytest.approx(np.pi * 25, rel=0.05)
    caps = disc_integrals(ball, np.ones((4000, 1)), 6, np.arange(0, 4000, 40))
    assert caps == pytest.approx(2 * np.pi * 64 * (1 - np.cos(6 / 8)), rel=0.06)


def test_dense_discs_are_interpolated_near_their_true_place():
    flat = disc(40, 14)
    x, inner = flat.points[:, 0], np.linalg.norm(flat.points, axis=1) < 8
    areas, moments = disc_integrals(flat, np.c_[np.ones(len(x)), x], 5, np.arange(len(x))).T
    assert areas[inner] == pytest.approx(np.pi * 25, rel=0.05)
    assert np.abs(moments / areas - x)[inner].mean() < 0.4  # A disc's centroid is its centre.


def test_no_neighbourhood_crosses_a_narrow_sulcus():
    along, across = np.mgrid[-20:20.1:0.5, 0:10:0.5].reshape(2, -1)
    faces = Delaunay(np.c_[along, across]).simplices
    sulcus = Surface(np.c_[0.25 * np.sign(along), across, np.abs(along)], faces)  # 0.5 mm wide
    bank = np.flatnonzero(along > 0)
    other = disc_integrals(sulcus, 1.0 * (along < 0)[:, None], 5, bank)[:, 0]
    assert (other[along[bank] > 5.3] == 0).all() and (other[along[bank] < 4] > 0).all()


def test_bins_keep_the_total_and_the_mean():
    values = np.random.default_rng(0).uniform(0, 1, (50, 2))
    centres = [np.linspace(0, 1, 5), np.array([0, 0.2, 1])]
    shares = memberships(values, centres).reshape(50, 5, 3)
    means = [shares.sum(axis=2) @ centres[0], shares.sum(axis=1) @ centres[1]]
    assert np.transpose(means) == pytest.approx(values, abs=1e-6)
    assert memberships(np.array([[7.0, -7]]), centres)[0].tolist() == np.eye(15)[12].tolist()


@pytest.mark.parametrize("count", [42, 642])
def test_an_icosphere_is_closed_and_outward(count):
    ball = icosphere(count)
    assert len(ball.points) == count and ball.euler_number == 2
    assert (np.linalg.det(ball.points[ball.faces]) > 0).all()


@pytest.mark.parametrize(("order", "name"), [("<", b"DFS_LE v2.0"), (">", b"DFS_BE v2.0")])
def test_brainsuite_surfaces(tmp_path, order, name):
    ball, file = sphere(30, 9), tmp_path / "left.mid.cortex.dfs"
    blocks = [ball.faces, ball.points, np.arange(30), np.arange(30) / 8]
    body = b"".join(
        own.astype(order + kind).tobytes()
        for own, kind in zip(blocks, ("i4", "f4", "u2", "f4"), strict=True)
    )
    labels = 184 + 12 * (56 + 30)
    header = struct.pack(
        f"{order}12s12i", name, 184, 0, 0, 56, 30, 0, 0, 0, 0, 0, labels, labels + 60
    )
    file.write_bytes(header.ljust(184, b"\0") + body)
    found = read_surface(file)
    assert found.points == pytest.approx(ball.points) and (found.faces == ball.faces).all()
    assert (found.arrays["labels"] == 8 * found.arrays["attributes"]).all()
    assert found.arrays["labels"].tolist() == list(range(30))
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(InputError, match="truncated, damaged or not a BrainSuite surface"):
        read_surface(file)


def test_a_real_cortex_has_freesurfers_thickness_and_convex_gyri(data):
    folder = data / "cortex-individuals" / "suma1001"
    given, solved = (
        cortical_sheet(folder, SheetSettings(thickness=way)).arrays for way in ("auto", "laplace")
    )
    both = np.isfinite(given["thickness"] + solved["thickness"])
    assert 0.85 < both.mean() < 0.97  # all but the medial wall
    assert np.corrcoef(given["thickness"][both], solved["thickness"][both])[0, 1] > 0.7
    assert abs(np.median((solved["thickness"] - given["thickness"])[both])) < 0.3
    curv = Hemisphere(folder).overlay("curv")  # positive in sulci
    assert np.corrcoef(given["shape_index"][both], curv[both])[0, 1] < -0.7
