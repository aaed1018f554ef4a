import numpy as np
import pytest
from shapes import disguised, folded_sheet, potato, sphere

from brainshape import InputError, PairSettings, Surface, SurfaceMap, map_surfaces, read_surface
from brainshape.rmos.embedding import Embedding
from brainshape.rmos.energy import PairEnergy
from brainshape.rmos.regulariser import Regulariser
from brainshape.rmos.shape import Shape


def quick(source, target, **settings):
    return map_surfaces(source, target, PairSettings(**{"order": 24, "iterations": 6, **settings}))


def error_mm(mapping):
    home = mapping.source_to_target.pull_back(mapping.target.arrays["home"])
    return np.linalg.norm(home - mapping.source.arrays["home"], axis=1).mean()


@pytest.fixture(scope="module")
def warped():
    return quick(potato(), potato(340, warp=3))


@pytest.mark.parametrize(
    "surfaces",
    [(potato(150), potato(170, warp=3)), (folded_sheet(6), folded_sheet(7, warp=3))],
    ids=["closed", "open"],
)
def test_the_metric_gradient_agrees_with_finite_differences(surfaces):
    random = np.random.default_rng(0)
    shapes = [Shape(surface, 8) for surface in surfaces]
    regularisers = [Regulariser(shape, PairSettings()) for shape in shapes]
    maps = [SurfaceMap.nearest(shapes[i].surface.points, shapes[1 - i].surface) for i in (0, 1)]

    def energy(log_ratios):
        halves = np.split(log_ratios, [len(surfaces[0].edges)])
        embeddings = [Embedding(shapes[i], regularisers[i].metric(halves[i]), 8) for i in (0, 1)]
        return PairEnergy(embeddings, regularisers, maps)

    at, *directions = 0.02 * random.normal(size=(5, sum(len(own.edges) for own in surfaces)))
    for direction in directions:
        rise = energy(at + 1e-4 * direction).value - energy(at - 1e-4 * direction).value
        assert energy(at).gradient @ direction == pytest.approx(rise / 2e-4, rel=2e-3)


@pytest.mark.parametrize("surface", [potato(), folded_sheet()], ids=["closed", "open"])
def test_a_surface_maps_to_itself(surface):
    mapping = quick(surface, surface)
    assert mapping.source_to_target.points == pytest.approx(surface.points, abs=1e-2)
    assert np.abs(mapping.optimised_source.log_ratios).max() < 1e-3


def test_a_known_warp_is_recovered_without_folds(warped):
    unmapped = SurfaceMap.nearest(warped.source.points, warped.target)
    before = unmapped.pull_back(warped.target.arrays["home"]) - warped.source.arrays["home"]
    assert error_mm(warped) < 0.6 * np.linalg.norm(before, axis=1).mean()
    assert warped.quality["folded_percent"] == 0 and not warped.mirrored


def test_metric_steps_match_the_embeddings_and_spectra(warped):
    fixed = quick(warped.source, warped.target, optimise_metric=False)
    assert not fixed.optimised_source.log_ratios.any()
    assert warped.energy["embedding"][-1] < 0.5 * fixed.energy["embedding"][-1]

    def spectral_gap(when):
        source, target = (
            getattr(own, when) for own in (warped.optimised_source, warped.optimised_target)
        )
        return np.log(source.values[:8] / target.values[:8]).std()

    assert spectral_gap("after") < 0.5 * spectral_gap("before")


def test_the_stored_eigenfunctions_have_matching_signs_and_order(warped):
    own = warped.optimised_source.after.functions[:, :4]
    pulled = warped.source_to_target.pull_back(warped.optimised_target.after.functions[:, :4])
    assert (np.diag(np.corrcoef(own.T, pulled.T), 4) > 0.9).all()


def test_pose_size_and_vertex_order_do_not_matter(warped):
    source, places = disguised(warped.source, np.random.default_rng(1))
    images = quick(source, warped.target).source_to_target.points[places]
    assert np.linalg.norm(images - warped.source_to_target.points, axis=1).mean() < 0.05


def test_swapping_source_and_target_swaps_the_maps(warped):
    images = quick(warped.target, warped.source).target_to_source.points
    assert np.linalg.norm(images - warped.source_to_target.points, axis=1).mean() < 0.05


@pytest.mark.parametrize("make", [potato, folded_sheet])
@pytest.mark.parametrize("pose_weight", [0, 1])
def test_a_mirror_image_in_any_pose_is_found(make, pose_weight):
    other = make(warp=1.5)
    mirror = Surface(other.points * [-1, 1, 1], other.faces[:, ::-1], other.arrays)
    mapping = quick(make(), disguised(mirror, np.random.default_rng(2))[0], pose_weight=pose_weight)
    assert mapping.mirrored and error_mm(mapping) < 1.2


def test_features_alone_settle_a_shape_that_says_nothing():
    source, target = (
        own.with_arrays({"home": own.points}) for own in (sphere(200, 10), sphere(240, 10))
    )
    target = disguised(target, np.random.default_rng(3))[0]
    assert error_mm(quick(source, target, features="home=2")) < 0.3
    assert error_mm(quick(source, target, features="home=0")) > 3


@pytest.mark.parametrize(
    ("target", "features", "message"),
    [
        (potato(), "depth", "no point array 'depth'.*mean_curvature, home"),
        (potato(), "home=heavy", "no usable weight"),
        (potato().with_arrays({"home": np.full((300, 3), np.nan)}), "home", "missing or infinite"),
        (potato().with_arrays({"home": np.ones(300)}), "home", "number of components"),
        (folded_sheet(), "", "the target: this surface is open"),
        (sphere(8), "", "8 vertices are too few"),
    ],
)
def test_what_cannot_be_mapped_is_refused(target, features, message):
    with pytest.raises(InputError, match=message):
        quick(potato(), target, features=features)


def test_a_real_striatum_is_mapped_back_through_its_known_warp(data):
    folder = data / "striatum-benchmark"
    mapping = map_surfaces(*(read_surface(folder / f"sub-11{n}.vtp") for n in ("-warped", "")))
    truth = np.load(folder / "answers/sub-11-warped.npz")["true_image"]
    assert np.linalg.norm(mapping.source_to_target.points - truth, axis=1).mean() < 0.9
    assert mapping.quality["folded_percent"] == 0 and mapping.quality["round_trip_mm"] < 0.18
    assert mapping.convergence["converged"]
