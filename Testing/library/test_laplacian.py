import numpy as np
import pytest
from scipy import sparse
from scipy.special import jnp_zeros
from shapes import disc, potato, sphere

from brainshape.geometry.curvature import mean_curvature
from brainshape.geometry.laplacian import EdgeMetric, Factors
from brainshape.geometry.spectrum import eigenpairs
from brainshape.signals.frames import FrameSolver


def test_a_sphere_has_the_spherical_harmonics_spectrum():
    degrees = np.repeat(np.arange(5), 2 * np.arange(5) + 1)
    found = eigenpairs(EdgeMetric.of(sphere(2000, radius=3)), len(degrees)).values
    assert found == pytest.approx(degrees * (degrees + 1) / 9, rel=0.015, abs=1e-9)


def test_a_flat_disc_has_the_neumann_bessel_spectrum():
    zeros = [zero for m in range(8) for zero in jnp_zeros(m, 3) for _ in range(2 if m else 1)]
    found = eigenpairs(EdgeMetric.of(disc(30, radius=2)), 13).values
    assert found[1:] == pytest.approx((np.sort(zeros)[:12] / 2) ** 2, rel=0.01)


@pytest.mark.parametrize("count", [10, 150])
def test_eigenfunctions_solve_the_equation_and_are_orthonormal(count):
    metric = EdgeMetric.of(potato())
    spectrum = eigenpairs(metric, count)
    weighted = metric.vertex_areas[:, None] * spectrum.functions
    assert spectrum.functions.T @ weighted == pytest.approx(np.eye(count), abs=1e-8)
    assert metric.stiffness @ spectrum.functions == pytest.approx(
        weighted * spectrum.values, abs=1e-7
    )


def test_a_ball_has_positive_mean_curvature_of_one_over_its_radius():
    assert mean_curvature(sphere(1500, radius=4), 1.0) == pytest.approx(0.25, rel=0.03)


def test_spreading_keeps_the_total_and_has_the_asked_variance():
    flat = disc(40, radius=20)
    spike = np.eye(len(flat.points), 1)[:, 0]
    mass = EdgeMetric.of(flat).spread(spike, 2.0) * flat.vertex_areas
    assert mass.sum() == pytest.approx(1)
    assert mass @ flat.points[:, 0] ** 2 == pytest.approx(4, rel=0.03)


def test_a_large_system_is_solved_alike_after_renumbering():
    metric = EdgeMetric.of(sphere(300))
    matrix = sparse.diags_array(metric.vertex_areas) + metric.stiffness
    factors, values = Factors(matrix), np.random.default_rng(0).normal(size=(300, 2))
    assert matrix @ factors.solve(values) == pytest.approx(values)
    solver = FrameSolver(factors)
    frames = solver.solve(values[solver.order].astype(np.float32))
    assert frames == pytest.approx(factors.solve(values)[solver.order], abs=1e-3)
