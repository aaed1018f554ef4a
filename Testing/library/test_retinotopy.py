"""Retinotopy on sheets with a planted map, and on real people."""

from dataclasses import replace

import numpy as np
import pytest

from brainshape.cli import main
from brainshape.demo import retinotopy as planted
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.overlays import (
    read_label,
    read_overlay,
    read_parcellation,
    write_label,
    write_overlay,
)
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.tables import read_table
from brainshape.signals.retinotopy import responses
from brainshape.signals.retinotopy.maps import wrapped
from brainshape.signals.retinotopy.scotoma import disc
from brainshape.signals.retinotopy.summary import model_text
from brainshape.studies.opening import open_result
from brainshape.studies.retinotopy import RetinotopySettings, map_retinotopy, outputs

SHEET = planted.folded_sheet()
E, ANGLE, V1 = (SHEET.arrays[name] for name in ("eccentricity", "angle", "true_v1"))
V1 = V1 > 0


@pytest.fixture
def analysed(tmp_path, monkeypatch):
    """Runs the study on maps in memory, without drawing the report's pictures."""
    monkeypatch.setattr(outputs, "retinotopy_sections", lambda *_: [])

    def analyse(settings=None, surface=SHEET, v1=None, **maps):
        settings = settings or RetinotopySettings()
        write_surface(replace(surface, arrays={}), tmp_path / "sheet.vtp")
        files = {name: tmp_path / f"{name}.func.gii" for name in maps}
        for name, values in maps.items():
            write_overlay(values, files[name])
        if v1 is not None:
            write_label(v1, surface.points, tmp_path / "given.label")
            settings = replace(settings, v1_file=tmp_path / "given.label")
        return map_retinotopy(tmp_path / "sheet.vtp", tmp_path / "out", settings, **files)

    return analyse


def errors(result):
    table = result.magnification
    truth = planted.SCALE / (table["eccentricity_deg"] + planted.OFFSET)
    return np.abs(table["magnification_mm_per_deg"] / truth - 1)


def dice(one, other):
    return 2 * np.sum(one & other) / (one.sum() + other.sum())


@pytest.mark.parametrize(
    ("given", "settings", "expected"),
    [
        (ANGLE % 360, {}, ANGLE),
        (90 - ANGLE, {}, ANGLE),
        (np.radians(ANGLE), {}, ANGLE),
        (180 - ANGLE, {}, 180 - ANGLE),
        (ANGLE - 90, {}, 180 - ANGLE),
        (90 - ANGLE, {"hemi": "rh"}, 180 - ANGLE),
    ],
)
def test_the_planted_map_is_recovered_in_any_convention(analysed, given, settings, expected):
    result = analysed(RetinotopySettings(**settings), eccentricity=E, angle=given)
    arrays = result.surface.arrays
    assert errors(result).max() < 0.05
    assert np.ptp(result.magnification["eccentricity_deg"]) > 10
    assert dice(arrays["v1"] > 0, V1) > 0.93
    assert np.median(np.abs(wrapped(arrays["angle"] - expected))[V1]) < 1
    assert not result.warnings and not result.undetermined


def test_distance_follows_the_folds_and_the_sign_alternates(analysed):
    arrays = analysed(eccentricity=E, angle=ANGLE).surface.arrays
    meridian = V1 & (np.abs(ANGLE) < 1e-6)
    unrolled = planted.SCALE * np.log(E[meridian] + planted.OFFSET)
    assert np.ptp(arrays["distance"][meridian] - unrolled) < 0.6  # of 40 mm; the chord is 31
    assert np.median(arrays["field_sign"][V1]) < -0.95
    y = SHEET.points[:, 1]
    assert np.nanmedian(arrays["field_sign"][(np.abs(np.abs(y) - 28) < 2) & (E > 6)]) > 0.9


def test_noise_outliers_and_the_stimuluss_edge_do_not_bend_the_curve(analysed):
    random = np.random.default_rng(0)
    seen = np.minimum(E, 7) * np.exp(random.normal(0, 0.08, len(E)))
    wild = (random.random(len(E)) < 0.05) & np.isfinite(E)
    seen[wild] = random.uniform(0, 16, wild.sum())
    result = analysed(eccentricity=seen, angle=ANGLE + random.normal(0, 8, len(E)))
    assert errors(result).max() < 0.12
    assert 5 <= result.magnification["eccentricity_deg"].max() < 7
    assert result.model["scale_low"] < planted.SCALE < result.model["scale_high"]


def test_a_narrow_range_gives_the_magnification_but_not_the_models_parameters(analysed):
    seen = np.clip(E, 2, 5) * np.exp(np.random.default_rng(0).normal(0, 0.15, len(E)))
    result = analysed(eccentricity=seen, angle=ANGLE)
    assert "offset" in result.undetermined
    assert "the offset is not determined" in model_text(result.model)
    table = result.magnification
    truth = planted.SCALE / (table["eccentricity_deg"] + planted.OFFSET)
    assert table["model_mm_per_deg"] == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("reversed_too", [False, True])
def test_phases_are_recovered_from_noisy_runs(reversed_too):
    random = np.random.default_rng(0)
    shares = random.random(500)
    runs = [
        responses.periodic(planted.simulated_run(s * shares, random), 2, 32, "") for s in (1, -1)
    ]
    assumed = 7 if reversed_too else 4
    found, _, delay = responses.cycle_shares(
        runs[0], runs[1] if reversed_too else None, assumed / 32
    )
    # For a unit sinusoid in unit noise, no estimator beats sqrt(2 / frames) radians.
    bound = np.degrees(np.sqrt(2 / 128 / (1 + reversed_too)))
    assert np.sqrt(np.mean(wrapped(360 * (found - shares)) ** 2)) < 1.15 * bound
    assert 32 * delay == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("frames", "period", "message"),
    [
        (120, 32, "7.50 cycles"),
        (128, 64, "they suggest 32 s"),
        (128, 16, "repeat 8 times in the run, not 16"),
        (128, 0.5, "in seconds"),
    ],
)
def test_a_wrong_frame_count_or_period_is_explained(frames, period, message):
    random = np.random.default_rng(0)
    shares = np.where(np.arange(1000) < 100, random.random(1000), np.nan)
    with pytest.raises(InputError, match=message):
        responses.periodic(planted.simulated_run(shares, random)[:, :frames], 2, period, "run")


def test_runs_give_the_maps_and_a_scotomas_zone(tmp_path):
    files = planted.simulated_runs(SHEET, tmp_path)
    words = [
        word for name in list(files)[1:] for word in (f"--{name.replace('_', '-')}", files[name])
    ]
    words += "--period 32 --repetition-time 2 --inner-ring 0.3 --outer-ring 12".split()  # noqa: SIM905
    words += ["--scotoma", "4,1,2", "--quiet", "-o", tmp_path / "out"]
    assert main(list(map(str, ["retinotopy", files["surface"], *words]))) == 0
    result = open_result(tmp_path / "out")
    assert np.median(errors(result)) < 0.05
    truth = V1 & (np.abs(E * np.exp(1j * np.radians(ANGLE)) - (4 + 1j)) < 2)
    assert dice(read_label(result.file("scotoma_zone.label"), len(E)), truth) > 0.9
    assert "Horton and Hoyt" in result.report.read_text("utf-8")


def test_a_blind_fovea_is_still_projected_onto_a_given_v1(analysed):
    result = analysed(v1=V1, eccentricity=np.where(E > 2, E, np.nan), angle=ANGLE)
    assert errors(result).max() < 0.05
    assert dice(result.projection_zone(disc(0, 0, 1.5)), V1 & (E < 1.5)) > 0.85


def test_stationary_rings_give_the_distances_between_them(analysed):
    rings = RetinotopySettings(ring_eccentricities=[str(each) for each in planted.RINGS])
    result = analysed(rings, v1=V1, responses=planted.ring_responses(SHEET), angle=ANGLE)
    steps = planted.SCALE * np.diff(np.log(planted.RINGS + planted.OFFSET))
    found = read_table(result.file("rings.csv")).numbers("step_mm")
    assert found[2:4] == pytest.approx(steps[1:3], rel=0.1)
    assert np.median(errors(result)) < 0.05
    without_angle = analysed(rings, v1=V1, responses=planted.ring_responses(SHEET))
    assert np.median(errors(without_angle)) < 0.15


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"eccentricity": E}, "there is no angle"),
        ({"eccentricity": ANGLE % 360, "angle": E}, "not swapped"),
        ({"eccentricity": E[1:], "angle": ANGLE}, "2,108 values"),
        ({"eccentricity": E * np.nan, "angle": ANGLE}, "no angles where"),
        ({"eccentricity": np.c_[E, E], "angle": ANGLE}, "2 frames"),
        ({"eccentricity": E * 0 + 3, "angle": ANGLE}, "field sign|does not rise"),
        ({"eccentricity": E, "rings": E}, "Choose one"),
        ({"responses": np.c_[E, E, E], "angle": ANGLE}, "3 frames, and 0 ring"),
        ({"eccentricity": E, "wedges": np.c_[E, E]}, "without its timing"),
        ({"eccentricity": E, "v1": V1 & (np.abs(E - 3) > 1)}, "2 separate pieces"),
    ],
)
def test_bad_input_is_explained(analysed, inputs, message):
    with pytest.raises(InputError, match=message):
        analysed(**inputs)


def test_a_real_persons_v1_and_its_mirror_image(analysed, data):
    folder = data / "retinotopy-hcp7t"
    left = read_mesh(folder / "group/lh.midthickness.surf.gii")
    count = len(left.points)
    eccentricity, angle = (
        read_overlay(folder / f"sub-05/lh.{name}.shape.gii", count) for name in ("eccen", "angle")
    )
    wang = read_parcellation(folder / "group/lh.wang15.label.gii", count).mask(["V1v", "V1d"])
    result = analysed(surface=left, eccentricity=eccentricity, angle=angle)
    curve = result.magnification["magnification_mm_per_deg"]
    assert (np.diff(curve) < 0).all()
    assert dice(result.surface.arrays["v1"] > 0, wang) > 0.75
    assert not result.warnings
    right = Surface(left.points * [-1, 1, 1], left.faces[:, ::-1])
    mirrored = analysed(surface=right, eccentricity=eccentricity, angle=wrapped(90 - angle))
    assert mirrored.magnification["magnification_mm_per_deg"] == pytest.approx(curve, rel=1e-3)
    assert np.cos(np.radians(mirrored.surface.arrays["angle"][wang])).mean() < -0.5
    assert not mirrored.warnings
