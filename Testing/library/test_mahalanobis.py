"""The fast histogram statistics against their definitions in double precision."""

import numpy as np
import pytest
from plain_statistic import plain_statistic, ridge

from brainshape.geometry.hypersphere import frechet_mean
from brainshape.stats.mahalanobis import frechet_means, hotelling, symmetric_mahalanobis
from brainshape.stats.permutations import Tally, draw_permutations, on_common_scale


def cohort(first, second, bins, concentration=1.0, vertices=3):
    """Square roots of random histograms, and relabellings of two groups."""
    random, groups = np.random.default_rng(0), np.repeat([False, True], [first, second])
    shares = random.dirichlet(
        concentration * random.uniform(0.2, 2, bins), (vertices, first + second)
    )
    return np.sqrt(shares), draw_permutations(groups, 30, 0).of(groups)


@pytest.mark.parametrize(
    ("sizes", "bins", "concentration", "shrinkage"),
    [
        ((90, 50), 60, 0.3, 0.05),
        ((9, 4), 60, 0.3, 0.05),  # more bins than subjects
        ((30, 10), 40, 1, 0.001),
        ((12, 12), 12, 0.03, 0.05),  # histograms that hardly overlap
        ((12, 9), 12, 1e6, 0.05),  # and that hardly differ
        ((3, 2), 2, 1, 1),
    ],
)
def test_the_statistic_is_its_definition(sizes, bins, concentration, shrinkage):
    samples, members = cohort(*sizes, bins, concentration)
    expected = [[plain_statistic(own, row, shrinkage) for own in samples] for row in members]
    found = symmetric_mahalanobis(samples, members, shrinkage)
    assert found == pytest.approx(np.array(expected), rel=2e-3)


@pytest.mark.parametrize("bins", [5, 40])
def test_hotelling_is_its_definition(bins):
    samples, members = cohort(11, 7, bins, vertices=1)
    for row, found in zip(members, hotelling(samples, members, 2)[:, 0], strict=True):
        a, b = samples[0, ~row], samples[0, row]
        pooled = (11 * np.cov(a.T, ddof=0) + 7 * np.cov(b.T, ddof=0)) / 18
        pooled += ridge(samples[0], 2) * np.eye(bins)
        apart = a.mean(axis=0) - b.mean(axis=0)
        assert found == pytest.approx(11 * 7 / 18 * apart @ np.linalg.solve(pooled, apart), 1e-5)


@pytest.mark.parametrize("statistic", [symmetric_mahalanobis, hotelling])
def test_a_weight_counts_as_copies(statistic):
    samples, members = cohort(8, 6, 20)
    copies = np.arange(14) % 3 + 1
    expected = statistic(samples.repeat(copies, axis=1), members.repeat(copies, axis=1), 1)
    assert statistic(samples, members, 1, 1.0 * copies) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("statistic", [symmetric_mahalanobis, hotelling])
def test_identical_histograms_give_no_evidence(statistic):
    samples, members = cohort(8, 6, 20)
    samples[0], samples[1] = samples[0, 0], np.eye(20)[3]
    found = statistic(samples, members, 1)
    assert (found[:, :2] == 0).all() and (found[:, 2] > 0).all()
    tally = Tally.of(on_common_scale(found))
    assert (tally.p[:2] == 1).all() and (tally.p_fwe[:2] == 1).all()
    assert (statistic(samples[:2], members, 1) == 0).all()


def test_groups_that_are_each_identical_differ_as_much_as_they_can():
    groups = np.arange(8) >= 4
    members = draw_permutations(groups, 100, 0).of(groups)
    found = symmetric_mahalanobis(np.eye(6)[1 * groups][None], members, 1)
    assert np.isfinite(found).all() and Tally.of(found).p == pytest.approx(2 / 70)


def test_frechet_means_are_the_hyperspheres():
    samples, _ = cohort(10, 5, 12, 0.2)
    expected = [frechet_mean(own @ own.T).coefficients @ own for own in samples]
    assert frechet_means(samples) == pytest.approx(np.array(expected), abs=1e-5)
