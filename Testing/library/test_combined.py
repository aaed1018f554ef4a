"""Fusing mappings, tracing curves, and the combined analysis of simulated cohorts."""

from dataclasses import replace

import numpy as np
import pytest

from brainshape.cli import main
from brainshape.demo.cingulate import SETTINGS, Simulation, strip
from brainshape.demo.retinotopy import grid
from brainshape.errors import InputError
from brainshape.geometry.submeshes import marked_part
from brainshape.io.markups import Markup, write_markups_json
from brainshape.io.point_sets import read_shape
from brainshape.io.surfaces import write_surface
from brainshape.jobs.job import Job
from brainshape.signals.fusion import fuse
from brainshape.signals.patches import coarsened
from brainshape.studies.combined import CombinedSettings, combine_mappings
from brainshape.studies.opening import open_result


def test_fusion_finds_the_variances_and_nears_the_best_estimate():
    random, spreads = np.random.default_rng(0), np.array([0.3, 0.6, 1.5])
    truth = random.normal(5, 1, (400, 20))
    found = fuse(truth + spreads[:, None, None] * random.standard_normal((3, 400, 20)))
    assert found.converged
    assert np.sqrt(found.error_variances.mean(axis=1)) == pytest.approx(spreads, abs=0.05)
    assert found.signal_variances.mean() == pytest.approx(1, rel=0.1)
    least = 1 / (1 + np.sum(spreads**-2))
    assert np.mean((found.coefficients - truth) ** 2) == pytest.approx(least, rel=0.08)


def test_a_shared_variance_gives_the_shrunken_mean():
    each = np.random.default_rng(0).normal(size=(3, 50, 1)) + np.linspace(-3, 3, 50)[:, None]
    mean = each.mean(axis=0)
    kept = 1 - each.var(axis=0, ddof=1).mean() / 3 / mean.var()
    expected = mean.mean() + kept * (mean - mean.mean())
    assert fuse(each, shared=True).coefficients == pytest.approx(expected, abs=1e-3)


def test_mappings_that_agree_are_left_alone():
    one = np.random.default_rng(0).normal(size=(6, 4)) * [1, 1, 1, 0]
    assert fuse(np.array([one] * 3)).coefficients == pytest.approx(one, abs=1e-6)


@pytest.mark.parametrize(("along", "height"), [("sulcus", -6), ("gyrus", 6)])
def test_a_traced_curve_follows_a_winding_fold(tmp_path, along, height):
    flat = grid(np.arange(0, 61.0), np.arange(-20, 21.0))
    x, y, _ = flat.points.T
    fold = np.c_[x, y, height * np.exp(-(((y - 9 * np.sin(np.pi * x / 30)) / 4) ** 2))]
    files = [tmp_path / name for name in ("fold.vtp", "ends.mrk.json", "curve.vtp")]
    write_surface(flat.with_points(fold), files[0])
    write_markups_json(Markup(np.array([[0, 0, height], [60, 0, height]], float)), files[1])
    assert main(["trace", *map(str, files[:2]), "--along", along, "-o", str(files[2])]) == 0
    x, y, _ = read_shape(files[2]).points.T
    assert np.abs(y - 9 * np.sin(np.pi * x / 30)).max() < 2


def test_a_ragged_region_is_coarsened():
    flat = grid(np.arange(40.0), np.arange(30.0))
    marked = ~np.isin(np.arange(1200), [615, 617])  # two holes that touch at one vertex
    region = marked_part(flat, marked)[0]
    coarse = coarsened(region, 200)
    assert len(coarse.points) == 200
    assert coarse.area == pytest.approx(region.area, rel=0.03)


def test_fusion_drops_one_mappings_false_positives(tmp_path):
    simulation = Simulation(strip(), each_group=7)
    table = simulation.write(tmp_path)
    table.write_text(table.read_text() + "lost,patient,none.vtp,none.json,\n")
    settings = replace(SETTINGS, functions=25, iterations=15, permutations=200)
    result = open_result(combine_mappings(table, tmp_path / "out", settings, Job(workers=1)).folder)
    found = {name: test.significant() for name, test in result.tests.items()}
    false = {name: np.sum(own & (simulation.thinning < 0.01)) for name, own in found.items()}
    assert false["landmark"] > 10
    assert false["fused"] < false["landmark"] / 4
    assert found["fused"][simulation.thinning > 0.3].mean() > 0.8
    assert min(result.record["weights"], key=result.record["weights"].get) == "landmark"
    apart, forward = result.template.arrays["disagreement_mm"], result.template.points[:, 1]
    assert apart[forward < -20].mean() > 1.3 * apart[forward > 20].mean()
    assert list(result.failed) == ["lost"]


def test_curves_are_traced_where_none_are_drawn(tmp_path):
    table = Simulation(strip(), each_group=2, mismatch="").write(tmp_path)
    table.write_text(table.read_text().replace(",curves", ",unused"))
    for changes, message in (
        ({}, "no column curves"),
        ({"trace": "1-2"}, "such as 1:2:sulcus"),
        ({"trace": "1:99:gyrus"}, "no landmark 99"),
        ({"trace": "1:2:gyrus", "measure": "myelin"}, "no array myelin"),
        ({"trace": "1:2:gyrus", "reference": "nobody"}, "no subject has the id"),
    ):
        with pytest.raises(InputError, match=message):
            combine_mappings(table, tmp_path / "out", CombinedSettings(**changes), Job(workers=1))
    settings = CombinedSettings(trace="1:2:sulcus,3:4:gyrus", functions=20, iterations=3)
    result = combine_mappings(table, tmp_path / "out", settings, Job(workers=1))
    assert len(result.curves.points) - len(result.curves.edges) == 2
    assert np.corrcoef(result.values()[0], strip().arrays["thickness"])[0, 1] > 0.9
    assert not result.tests
