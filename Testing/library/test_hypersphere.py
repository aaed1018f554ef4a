import numpy as np
import pytest
from scipy.optimize import minimize

from brainshape.geometry import hypersphere


def densities(*shape, seed=0):
    points = np.random.default_rng(seed).gamma(0.5, size=shape)
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def on_equator(angles):
    return np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)


def test_exp_undoes_log_across_leading_axes():
    base, points = densities(4, 1, 9), densities(5, 9, seed=1)
    tangents = hypersphere.log(base, points)
    assert tangents.shape == (4, 5, 9)
    assert np.allclose(np.vecdot(tangents, base), 0)
    assert np.allclose(np.linalg.norm(tangents, axis=-1), np.arccos(np.vecdot(base, points)))
    assert np.allclose(hypersphere.exp(base, tangents), points)


@pytest.mark.parametrize("angle", [0.0, 1e-12, 1e-6, 1.0, 3.0])
def test_distance_and_log_are_accurate_at_every_angle(angle):
    base, point = on_equator(np.array([0, angle]))
    assert hypersphere.distance(base, point) == pytest.approx(angle, rel=1e-12, abs=0)
    assert hypersphere.log(base, point)[1] == pytest.approx(angle, rel=1e-12, abs=0)


def test_single_precision_is_kept():
    base, point = densities(2, 6).astype(np.float32)
    assert hypersphere.exp(base, hypersphere.log(base, point)).dtype == np.float32


def test_on_a_great_circle_the_centres_are_those_of_the_angles():
    angles, weights = np.array([0.0, 0.1, 0.2, 0.5, 1.5]), np.array([1.0, 2, 1, 3, 1])
    points = on_equator(angles)
    mean = hypersphere.frechet_mean(points @ points.T, weights)
    median = hypersphere.geodesic_median(points @ points.T)
    assert mean.converged and median.converged
    assert np.allclose(mean.coefficients @ points, on_equator(np.average(angles, weights=weights)))
    assert np.allclose(median.coefficients @ points, points[2], atol=1e-6)


@pytest.mark.parametrize(
    ("find", "power"), [(hypersphere.frechet_mean, 2), (hypersphere.geodesic_median, 1)]
)
def test_centres_agree_with_a_general_minimiser(find, power):
    points = densities(12, 5)

    def cost(x):
        return (np.arccos(points @ x / np.linalg.norm(x)) ** power).sum()

    best = minimize(cost, points.mean(axis=0), tol=1e-12).x
    centre = find(points @ points.T)
    assert centre.converged and centre.history[-1] < centre.history[0]
    assert np.allclose(centre.coefficients @ points, best / np.linalg.norm(best), atol=1e-5)


@pytest.mark.parametrize("find", [hypersphere.frechet_mean, hypersphere.geodesic_median])
def test_copies_of_a_point_return_it(find):
    points = np.repeat(densities(1, 7), 4, axis=0)
    centre = find(points @ points.T)
    assert centre.converged
    assert np.allclose(centre.coefficients @ points, points[0])
