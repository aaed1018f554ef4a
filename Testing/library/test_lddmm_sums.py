"""Kernel sums, geodesics and gradients, against direct sums, finite differences and laws."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from shapes import disc, potato

import brainshape
from brainshape.geometry.point_sets import Curve, Landmarks, Points
from brainshape.lddmm import Flow
from brainshape.lddmm.attachment import attachment
from brainshape.lddmm.energy import Energy
from brainshape.lddmm.geodesic import shoot
from brainshape.lddmm.kernel import Kernel, compiled_sums
from brainshape.lddmm.matching import spread_points
from brainshape.lddmm.transport import transport, transport_flow


def gram(x, y, width, broad):
    squares = cdist(x, y, "sqeuclidean") / width**2
    return (1 - broad) * np.exp(-squares) + broad * np.exp(-squares / 4)


@pytest.mark.parametrize("broad", [0, 0.8, 1])
@pytest.mark.parametrize("path", ["numba", "numpy", "exact"])
@pytest.mark.parametrize("sizes", [(1, 1, 1), (67, 1100, 4), (130, 33, 3)])
def test_sums_and_slopes_are_the_direct_ones(path, broad, sizes):
    assert compiled_sums()
    random, (n, m, c) = np.random.default_rng(0), sizes
    x, y = (500 + 4 * random.normal(size=(count, 3)) for count in (n, m))
    weights = random.normal(size=(m, c))
    kernel = Kernel(6, broad, exact=path == "exact", compiled=path == "numba")
    values, slopes = kernel.jet(x.T, y.T, weights.T)
    direct = gram(x, y, 6, broad) @ weights
    near = {"abs": (1e-7 if kernel.exact else 3e-6) * np.abs(direct).max()}
    assert pytest.approx(direct, **near) == values.T
    assert pytest.approx(direct, **near) == kernel.sum(x.T, y.T, weights.T).T
    for slope, step in zip(slopes, 1e-4 * np.eye(3), strict=True):
        change = gram(x + step, y, 6, broad) - gram(x - step, y, 6, broad)
        assert pytest.approx(change @ weights / 2e-4, **near) == slope.T


@pytest.mark.parametrize("compiled", [True, False])
def test_threads_change_no_digit(monkeypatch, compiled):
    x, y, weights = np.random.default_rng(0).normal(size=(3, 3, 1201))
    found = []
    for threads in "123":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.append(Kernel(1, 0.8, compiled=compiled).jet(x, y, weights)[1].tobytes())
    assert len(set(found)) == 1


def run_python(code, folder, **environment):
    given = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command, given = [sys.executable, "-c", code], given | environment
    return subprocess.run(command, cwd=folder, env=given, check=True, stdout=subprocess.PIPE).stdout


def test_a_read_only_install_caches_for_the_user(tmp_path):
    package = tmp_path / "brainshape"
    (package / "lddmm").mkdir(parents=True)
    for name in ("arrays.py", "lddmm/compiled.py"):
        shutil.copy(Path(brainshape.__file__).parent / name, package / name)
    (package / "__init__.py").touch()
    (package / "lddmm" / "__pycache__").touch()  # Even root cannot make the folder now.
    code = (
        "from brainshape.lddmm.compiled import add_rows as f; "
        "print(sum(f.stats.cache_hits.values()))"
    )
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home" / "cache")}
    assert [int(run_python(code, tmp_path, **home)) for _ in range(2)] == [0, 1]
    assert list((tmp_path / "home").rglob("*.nbi"))


def test_matching_needs_no_numba(tmp_path):
    code = """
import sys; sys.modules["numba"] = None
from brainshape.demo.atrophy import bean
from brainshape.lddmm import Term, kernel, match
assert not kernel.compiled_sums()
print(match(Term(bean(0), bean(4))).residuals[0][0].mean())
"""
    assert float(run_python(code, tmp_path)) < 0.1


def test_a_shifted_sheet_reads_as_its_squared_distance():
    sheet = disc(20, 20)
    for metric in ("varifold", "current", "measure"):
        misfit = attachment(sheet, sheet, metric, Kernel(3, exact=True))
        assert misfit((sheet.points + np.array([0, 0, 0.2])).T)[0] == pytest.approx(0.04, rel=0.01)


def test_only_currents_see_direction():
    line = Curve.through(np.c_[np.arange(30.0), np.zeros(30)])
    back = replace(line, edges=line.edges[:, ::-1])
    varifold, current = (
        attachment(line, back, metric, Kernel(2, exact=True))(line.points.T)[0]
        for metric in ("varifold", "current")
    )
    assert (varifold, current) == pytest.approx((0, 4 * 2**2 / 2), abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "metric"),
    [(k, m) for k in ("surface", "curve") for m in ("varifold", "current", "measure")]
    + [("points", ""), ("landmarks", "")],
)
def test_the_energy_of_a_sequence_has_its_exact_gradient(kind, metric):
    made = {"curve": Curve, "points": Points, "landmarks": Landmarks}
    source, *targets = (
        made[kind](own.points) if kind in made else own
        for own in (potato(60, w) for w in (0, 2, 4))
    )
    random, points = np.random.default_rng(1), source.points.T
    misfits = [attachment(source, own, metric, Kernel(16, exact=True)) for own in targets]
    energy = Energy(Kernel(12, 0.6, exact=True), points[:, ::4], points, misfits, [0.01, 0.03], 2)
    momenta = 2 * random.normal(size=(2, 3, 15))
    gradient = energy(momenta)[1]
    for direction in random.normal(size=(3, *momenta.shape)):
        ahead, behind = (energy(momenta + sign * 1e-5 * direction)[0] for sign in (1, -1))
        assert (gradient * direction).sum() == pytest.approx((ahead - behind) / 2e-5, rel=1e-6)
    fast = [attachment(source, own, metric, Kernel(16)) for own in targets]
    single = replace(energy, kernel=Kernel(12, 0.6), misfits=fast)(momenta)[1]
    assert np.linalg.norm(single - gradient) < 1e-4 * np.linalg.norm(gradient)


@pytest.fixture(params=[0.0, 0.8])
def geodesic(request):
    """A kernel, control points as close as a match puts them, and three sets of momenta."""
    points = potato(300).points
    points = points[spread_points(points, 6)]
    return (
        Kernel(12, request.param, exact=True),
        points,
        np.random.default_rng(2).normal(size=(3, *points.shape)),
    )


def products(kernel, points, momenta):
    return np.einsum(
        "aid,ij,bjd->ab", momenta, gram(points, points, kernel.width, kernel.broad), momenta
    )


def test_a_geodesic_keeps_its_hamiltonian_and_its_momenta(geodesic):
    kernel, q, momenta = geodesic
    p = momenta[0]
    end, last, _ = (own.T for own in shoot(kernel, q.T, p.T, q.T, 16))
    assert np.abs(end - q).max() > 3
    assert products(kernel, end, last[None]) == pytest.approx(
        products(kernel, q, p[None]), rel=1e-6
    )
    assert last.sum(axis=0) == pytest.approx(p.sum(axis=0), abs=1e-9)
    assert np.cross(end, last).sum(axis=0) == pytest.approx(np.cross(q, p).sum(axis=0), abs=1e-3)


def test_transport_keeps_inner_products_and_carries_a_geodesics_own_momenta(geodesic):
    kernel, q, momenta = geodesic
    end, _, carried = transport(kernel, q, momenta[0], momenta)
    before = products(kernel, q, momenta)
    lengths = np.sqrt(np.diagonal(before))
    assert (abs(products(kernel, end, carried) - before) < 1e-4 * np.outer(lengths, lengths)).all()
    shot, last, _ = (own.T for own in shoot(kernel, q.T, momenta[0].T, q.T, 32))
    assert end == pytest.approx(shot, abs=1e-3)
    assert carried[0] == pytest.approx(last, abs=1e-3)
    assert not np.allclose(carried[1], momenta[1], atol=0.05)


def test_transport_agrees_with_a_fan_of_geodesics():
    """Over a short step, a transported velocity is the spread between neighbouring geodesics."""
    kernel, steps = Kernel(10, 0.5, exact=True), 200
    q = np.array([[0.0, 0, 0], [9, 2, 0], [3, 8, 4]])
    along, other = 4 * np.random.default_rng(3).normal(size=(2, 3, 3))
    points, p, fanned = q.T, along.T / steps, other.T
    for _ in range(steps):
        ahead, behind = (shoot(kernel, points, p + s * fanned, points, 1)[0] for s in (1e-5, -1e-5))
        points, p, _ = shoot(kernel, points, p, points, 1)
        fanned = np.linalg.solve(kernel.matrix(points, points), (ahead - behind).T / 2e-5).T
    carried = transport(kernel, q, along, other[None])[2][0]
    assert np.linalg.norm(carried - fanned.T) < 0.01 * np.linalg.norm(carried - other)


def test_a_carried_sequence_keeps_its_lengths_and_stays_if_the_path_does(geodesic):
    kernel, q, momenta = geodesic
    change = Flow(
        kernel, q, momenta / 3, np.array([0, 1, 1.5, 4]), np.tile(np.eye(4), (3, 1, 1)), 8
    )
    still = replace(change, momenta=0 * momenta[:1], times=np.arange(2.0), poses=change.poses[:1])
    assert transport_flow(change, still).apply(q) == pytest.approx(change.apply(q), abs=1e-3)
    moved = transport_flow(change, replace(still, momenta=momenta[1:2]))
    assert moved.lengths == pytest.approx(change.lengths, rel=1e-4)
