"""Bases, smoothing and sampling, against answers known by other means."""

import nibabel
import numpy as np
import pytest
from scipy import linalg
from shapes import folded_sheet, potato, sphere

from brainshape.cli import main
from brainshape.demo.retinotopy import grid
from brainshape.errors import InputError
from brainshape.geometry.laplacian import FWHM_PER_SIGMA, EdgeMetric
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume
from brainshape.io.overlays import read_overlay, write_label, write_overlay
from brainshape.io.surfaces import write_surface
from brainshape.io.volumes import write_volume
from brainshape.notes import Notes
from brainshape.signals.basis import Basis
from brainshape.signals.smoothing import ScaleSpace, Smoother
from brainshape.studies.opening import open_result
from brainshape.studies.overlays import ExpansionSettings, SmoothingSettings, expand, smooth

SHEET = grid(np.linspace(0, 60, 41), np.linspace(0, 20, 15))
X = SHEET.points[:, 0]


def run(*words):
    return main([*map(str, words), "--quiet"])


@pytest.mark.parametrize("fwhm", [8, 20])
def test_a_spike_gets_the_asked_width_and_keeps_its_integral(fwhm):
    ball = sphere(8000, radius=30)
    spike = np.eye(1, 8000, 3000)[0]
    found = smooth(ball, spike, SmoothingSettings(fwhm=fwhm))
    half_area = ball.vertex_areas[found >= found.max() / 2].sum()
    assert 2 * 30 * np.arccos(1 - half_area / (2 * np.pi * 30**2)) == pytest.approx(fwhm, rel=0.05)
    assert ball.vertex_areas @ found == pytest.approx(ball.vertex_areas @ spike, rel=1e-9)


@pytest.mark.parametrize("surface", [potato(), folded_sheet(8)])
def test_every_way_to_smooth_solves_the_heat_equation(surface):
    metric = EdgeMetric.of(surface)
    operator = metric.stiffness.toarray() / metric.vertex_areas[:, None]
    frames = np.random.default_rng(0).standard_normal((len(surface.points), 110))
    space = ScaleSpace(surface, frames[:, 0], 30)
    for fwhm in (3, 30):
        exact = linalg.expm(-((fwhm / FWHM_PER_SIGMA) ** 2) / 2 * operator) @ frames
        assert Smoother(surface, fwhm)(frames) == pytest.approx(exact, abs=3e-4)
        single = Smoother(surface, fwhm)((frames + 1000).astype(np.float32))
        assert single - 1000 == pytest.approx(exact, abs=4e-4)
        assert space.at(fwhm) == pytest.approx(exact[:, 0], abs=1e-4)


@pytest.mark.parametrize("how", [{"fwhm": 6}, {"functions": 12}])
def test_missing_values_neither_spread_nor_bias(how):
    values = np.tile([5.0, 7.0], (len(X), 1))
    values[np.random.default_rng(0).random(values.shape) < 0.3] = np.nan
    values[0, 0] = np.inf
    found = smooth(SHEET, values, SmoothingSettings(**how))
    expected = np.where(np.isfinite(values), [5, 7], np.nan)
    assert found == pytest.approx(expected, nan_ok=True, abs=1e-4)
    zeros = np.nan_to_num(expected)
    filled = smooth(SHEET, zeros, SmoothingSettings(**how, fill=True, zero_is_missing=True))
    assert filled == pytest.approx(np.tile([5, 7], (len(X), 1)), abs=1e-4)


def test_nothing_crosses_a_regions_border():
    found = smooth(SHEET, np.where(X < 30, 1.0, 100), SmoothingSettings(fwhm=10), region=X < 30)
    assert found == pytest.approx(np.where(X < 30, 1, np.nan), nan_ok=True)


def test_angles_are_smoothed_on_the_circle():
    angles = np.random.default_rng(0).normal(0, 15, len(X)) % 360
    found = smooth(SHEET, angles, SmoothingSettings(fwhm=10, circular=True))
    assert found.min() >= 0
    assert np.minimum(found, 360 - found).max() < 8


def test_a_rectangles_basis_is_its_cosines_and_fits_across_a_gap():
    basis = Basis.of(SHEET, 10)
    assert basis.wavelengths[1:3] == pytest.approx([120, 60], rel=0.005)
    wave = 2 + 3 * np.cos(np.pi * X / 60)
    expected = np.r_[2 * 1200**0.5, 3 * 600**0.5, np.zeros(8)]
    for values in (wave, np.where(np.abs(X - 20) < 3, np.nan, wave)):
        assert np.abs(basis.coefficients(values)) == pytest.approx(expected, abs=0.1)


def test_the_fit_stays_bounded_where_values_are_missing():
    noise = np.where(X < 45, np.random.default_rng(0).uniform(2, 3, len(X)), np.nan)
    filled = smooth(SHEET, noise, SmoothingSettings(functions=60, fill=True))
    assert 2 < filled.min() < filled.max() < 3


def test_a_region_in_pieces_is_explained():
    apart, speck, notes = np.abs(X - 30) > 5, (X < 50) | (X > 58), Notes()
    with pytest.raises(InputError, match="in 2 separate pieces"):
        smooth(SHEET, X, SmoothingSettings(functions=5), apart)
    smooth(SHEET, X, SmoothingSettings(fwhm=5), apart, notes)
    found = smooth(SHEET, X, SmoothingSettings(functions=5), speck, notes)
    assert "each was smoothed on its own" in notes.warnings[0]
    assert "islands" in notes.repairs[0]
    assert (np.isnan(found) == (X >= 50)).all()


def test_the_command_keeps_frames_and_vertex_numbers(tmp_path, capsys):
    stray = Surface(np.r_[[[9, 9, 9]], SHEET.points], SHEET.faces + 1)
    surface, data, output = (tmp_path / name for name in ("s.surf.gii", "d.gii", "o.func.gii"))
    write_surface(stray, surface)
    wave = np.cos(np.pi * stray.points[:, 0] / 20)
    write_overlay(np.c_[wave, -wave], data)
    assert run("smooth", surface, data, "--fwhm", 10, "-o", output) == 0
    first, second = nibabel.load(output).agg_data()
    gain = np.exp(-((np.pi / 20 * 10 / FWHM_PER_SIGMA) ** 2) / 2)
    assert first == pytest.approx(np.r_[np.nan, gain * wave[1:]], abs=0.01, nan_ok=True)
    assert second[1:] == pytest.approx(-first[1:], abs=1e-6)
    for words, message in (
        (("--fwhm", 5, "-o", data), "overwrite an input"),
        (("--fwhm", 5, "-o", tmp_path / "o.txt"), "End the name with"),
        (("--fwhm", 5, "--functions", 5, "-o", output), "Choose one"),
        (("--functions", 1000, "-o", output), "at most 615"),
    ):
        assert run("smooth", surface, data, *words) == 2
        assert message in capsys.readouterr().err


@pytest.fixture
def ribbon(tmp_path):
    """Spheres of 10 and 14 mm in an oblique volume whose frames are x and the radius."""
    affine = np.array([[0, 0.8, 0.6, -28], [-1, 0, 0, 20], [0, -0.6, 0.8, -4], [0, 0, 0, 1]])
    places = Volume(np.zeros(1), affine).to_ras(np.indices((41,) * 3).transpose(1, 2, 3, 0))
    frames = np.stack([places[..., 0], np.linalg.norm(places, axis=3)], axis=3)
    write_volume(Volume(frames.astype(np.float32), affine), tmp_path / "run.nii")
    write_surface(sphere(300, 10), tmp_path / "white.vtp")
    write_surface(sphere(300, 14), tmp_path / "pial.vtp")
    return [tmp_path / name for name in ("white.vtp", "pial.vtp", "run.nii", "out.func.gii")]


def test_sampling_gives_the_mean_over_the_ribbons_volume(ribbon):
    white, pial, volume, output = ribbon
    assert run("sample", white, volume, "--pial-file", pial, "-o", output) == 0
    radius = 0.75 * (14**4 - 10**4) / (14**3 - 10**3)
    expected = np.c_[sphere(300, radius).points[:, 0], np.full(300, radius)]
    assert read_overlay(output, 300) == pytest.approx(expected, abs=0.03)
    assert run("smooth", white, volume, "--fwhm", 5, "-o", output) == 0
    assert read_overlay(output, 300)[:, 1] == pytest.approx(10, abs=0.03)


def test_a_surface_outside_the_volume_is_explained(ribbon, capsys):
    white, pial, volume, output = ribbon
    ball = sphere(300, 10)
    write_surface(ball.with_points(ball.points + np.array([0, 20, 0])), white)
    assert run("sample", white, volume, "-o", output) == 0
    assert "vertices lie outside the volume" in capsys.readouterr().err
    assert (np.isnan(read_overlay(output, 300)[:, 0]) == (ball.points[:, 1] > 0.5)).all()
    assert run("sample", white, volume, "--pial-file", pial, "-o", output) == 2
    assert "do not lie over those of" in capsys.readouterr().err
    write_surface(ball.with_points(ball.points + np.array([0, 100, 0])), white)
    assert run("sample", white, volume, "-o", output) == 2
    assert "centres are 100 mm apart" in capsys.readouterr().err


def test_a_long_series_is_written_whole(tmp_path):
    values = np.random.default_rng(0).random((70_000, 30), np.float32)
    write_overlay(values, tmp_path / "run.func.gii")
    assert (read_overlay(tmp_path / "run.func.gii", 70_000) == values).all()


def test_an_expansion_is_stored_and_reopened(tmp_path):
    write_surface(SHEET.with_arrays({"wave": np.cos(np.pi * X / 30)}), tmp_path / "s.vtp")
    write_label(X <= 30, SHEET.points, tmp_path / "half.label")
    settings = ExpansionSettings(functions=6, mask_file=tmp_path / "half.label")
    result = open_result(expand(tmp_path / "s.vtp", tmp_path / "out", settings).folder)
    assert result.names == ["wave"]
    assert np.abs(result.coefficients[:, 0]) == pytest.approx(300**0.5 * np.eye(6)[1], abs=0.05)
    assert (X[result.surface.arrays["vertex"]] == result.surface.points[:, 0]).all()


def test_a_real_ribbon_lies_in_the_cortex_of_its_labels(data, tmp_path):
    subject = data / "freesurfer-subjects" / "sample_ecog"
    words = subject / "surf/lh.white", subject / "mri/aseg.mgz", "--interpolation", "nearest"
    output = tmp_path / "labels.func.gii"
    assert run("sample", *words, "--pial-file", subject / "surf/lh.pial", "-o", output) == 0
    assert np.mean(nibabel.load(output).agg_data() == 3) > 0.85
