"""One person's change: no scan is favoured, and a known loss is found where it is."""

import numpy as np
import pytest
from shapes import potato

from brainshape import MatchSettings, Notes
from brainshape.demo.atrophy import bean
from brainshape.lddmm.longitudinal import change_about_mean, change_from_first

TEMPLATE = bean(0)


def change(scans, times, method=change_about_mean, template=TEMPLATE):
    names = [f"scan {k}" for k in range(len(scans))]
    return method(template, scans, times, MatchSettings(stiffness=0.004), names, Notes())


def noisy(seed):
    """The same shape at the same volume, with smooth bumps such as a new segmentation gives."""
    shape, random = bean(2, 150 + seed), np.random.default_rng(seed)
    bumps = np.sin(shape.points @ random.normal(0, 0.3, (3, 8)) + random.uniform(0, 6, 8)).sum(1)
    bumpy = shape.with_points(shape.points + 0.3 * bumps[:, None] * shape.vertex_normals)
    return bumpy.with_points(bumpy.points * np.cbrt(TEMPLATE.volume / bumpy.volume))


def test_the_order_of_the_scans_changes_only_which_is_subtracted():
    scans = [noisy(seed) for seed in range(3)]
    forward, backward = change(scans, [0, 0.5, 3]), change(scans[::-1], [0, 2.5, 3])
    assert np.log(forward.jacobians[-1]).std() > 0.05
    assert backward.jacobians[::-1] == pytest.approx(forward.jacobians / forward.jacobians[-1])
    assert backward.displacement == pytest.approx(-forward.displacement)
    assert forward.jacobians @ forward.tissue_shares == pytest.approx(1)


def test_measuring_from_the_first_scan_reads_noise_as_loss():
    scans = [noisy(0), noisy(1)]
    both = [change(order, [0, 1], change_from_first) for order in (scans, scans[::-1])]
    assert np.mean([np.log(each.jacobians[-1]) for each in both]) < -0.003


@pytest.mark.parametrize("ratio", [0.97, 0.97**3, 2.0])
def test_an_even_change_is_read_at_every_size(ratio):
    first = bean(3, 160)
    later = first.with_points(first.points * np.cbrt(ratio))
    measured = change([first, later], [0, 1])
    assert np.log(measured.jacobians[-1]).mean() == pytest.approx(np.log(ratio), rel=0.05)
    reached = measured.flow.apply(measured.baseline).volume / measured.baseline.volume
    assert np.log(reached) == pytest.approx(np.log(ratio), rel=0.15)


def test_a_loss_at_one_end_stays_there():
    template, first = potato(300), potato(400)
    narrowing = np.interp(first.points[:, 0], [0, 10], [1, 0.9])
    later = first.with_points(first.points * np.c_[np.ones(400), narrowing, narrowing])
    jacobian = change([first, later], [0, 1], template=template).jacobians[-1]
    assert jacobian[template.points[:, 0] < -12].mean() == pytest.approx(1, abs=0.03)
    assert jacobian[template.points[:, 0] > 15].mean() == pytest.approx(0.81, abs=0.04)
