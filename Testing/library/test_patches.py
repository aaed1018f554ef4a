"""Cutting patches out of hemispheres, and mapping two of them."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import disc, folded_sheet, sphere
from simulated_patches import on_source

from brainshape import InputError, Surface, SurfaceMap, read_surface, write_surface
from brainshape.cli import main
from brainshape.demo.patch_atlas import phantom_anatomy
from brainshape.geometry.agreement import correlation
from brainshape.geometry.cortex.chart import Chart
from brainshape.geometry.cortex.cutting import disc_of, enclosed
from brainshape.geometry.map_quality import folded_faces, round_trip
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.overlays import write_label, write_overlay
from brainshape.notes import Notes
from brainshape.rmos.sliding import one_to_one
from brainshape.studies.patch_atlas import PatchSettings, cut_patch, map_patches
from brainshape.studies.patch_atlas.folding import folding_of
from brainshape.studies.patch_atlas.labels import parcel_dice
from brainshape.studies.patch_atlas.maps import agreement, coarse_maps

ANATOMY = phantom_anatomy()
WHITE = ANATOMY.white


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("référence")
    ANATOMY.write(folder, WHITE, ANATOMY.sphere, ANATOMY.thickness)
    return PatchSettings(reference=folder, vertices=200)


@pytest.fixture
def subject(settings, tmp_path):
    return shutil.copytree(settings.reference, tmp_path / "subject")


def off_by(patch, settings):
    """The mean distance of the patch's coarse places from those of its true homes, in mm."""
    inflated = folding_of(Hemisphere(settings.reference), "white").relief.points
    return np.linalg.norm(
        patch.arrays["coarse_position"] - on_source(patch, inflated), axis=1
    ).mean()


def test_a_patch_is_a_disc_that_leads_back_to_its_surface(subject, settings, tmp_path):
    output = tmp_path / "p.vtp"
    words = ["patch", subject, "--reference", settings.reference, "--hemi", "lh", "-o", output]
    assert main([*map(str, words), "--vertices", "300"]) == 0
    patch = read_surface(output)
    assert (len(patch.points), patch.euler_number) == (300, 1)
    assert np.linalg.norm(on_source(patch, WHITE.points) - patch.points, axis=1).mean() < 1
    truth = on_source(patch, ANATOMY.thickness[:, None])[:, 0]
    assert np.allclose(patch.arrays["thickness"], truth, atol=1e-5)
    assert correlation(patch.arrays["sulc"], -truth) > 0.7  # The phantom is thin where it is deep.
    assert off_by(patch, settings) < 0.1


def test_the_command_overwrites_no_file_of_the_subject(subject, settings, capsys):
    words = ["patch", subject, "--reference", settings.reference, "-o", subject / "surf/lh.white"]
    assert main(list(map(str, words))) == 2
    assert "would overwrite an input" in capsys.readouterr().err


def test_sulc_of_another_sign_and_scale_is_brought_into_line(subject, settings):
    computed = folding_of(Hemisphere(subject), "white").sulc
    write_overlay(-10 * computed, subject / "surf/lh.sulc.shape.gii")
    found = folding_of(Hemisphere(subject, notes=(notes := Notes())), "white")
    assert np.allclose(found.sulc, computed, atol=1e-4)
    assert "sign was reversed" in notes.repairs[0] and "divided by 10" in notes.repairs[-1]


@pytest.mark.parametrize(("degrees", "note"), [(180, "turned by 180"), (50, "does not fit")])
def test_a_registration_that_does_not_fit_is_not_trusted(subject, settings, degrees, note):
    turned = Rotation.from_euler("z", degrees, degrees=True).apply(ANATOMY.sphere)
    write_surface(Surface(turned + 9, WHITE.faces), subject / "surf/lh.sphere.reg")
    patch = cut_patch(subject, settings, notes := Notes())
    assert note in " ".join(notes.repairs + notes.warnings)
    assert off_by(patch, settings) < 0.1


def test_a_lone_surface_in_any_pose_or_mirrored_is_aligned(settings, tmp_path):
    points = Rotation.random(rng=1).apply(WHITE.points) * (-1.1, 1.1, 1.1) + 40
    write_surface(Surface(points, WHITE.faces[::-1, ::-1]), tmp_path / "pial.vtp")
    patch = cut_patch(tmp_path / "pial.vtp", settings, notes := Notes())
    assert off_by(patch, settings) < 1.5
    assert "mirror image" in notes.warnings[0] and "no thickness" in notes.warnings[1]
    assert np.isnan(patch.arrays["thickness"]).all()


@pytest.mark.parametrize("kind", ["parcels", "label", "curve"])
def test_the_region_may_be_parcels_a_label_or_a_curve(subject, settings, tmp_path, kind):
    wanted = np.linalg.norm(WHITE.points - WHITE.points[2000], axis=1) < 25
    if kind == "parcels":
        wanted, given = ANATOMY.parcels.mask(["fusiform"]), {"parcels": ("Fusiform",)}
    elif kind == "label":
        write_label(wanted, WHITE.points, file := tmp_path / "region.label")
        given = {"mask_file": file}
    else:
        part = disc_of(WHITE, wanted, "")[0]
        points = [{"position": list(p * (-1, -1, 1))} for p in part.points[Chart(part).border[::3]]]
        (file := tmp_path / "c.mrk.json").write_text(
            json.dumps({"markups": [{"controlPoints": points}]})
        )
        given = {"mask_file": file}
    patch = cut_patch(subject, replace(settings, **given))
    assert on_source(patch, wanted[:, None].astype(float)).mean() > 0.9
    assert patch.area > 0.65 * (WHITE.vertex_areas @ wanted)


def test_each_refusal_gives_its_true_reason(subject, settings, tmp_path):
    write_surface(sphere(1000, 0.05), tmp_path / "metres.vtp")
    write_surface(sphere(1000, 50), tmp_path / "ball.vtp")
    write_surface(Surface(WHITE.points, WHITE.faces), tmp_path / "white.vtp")
    holed = np.delete(WHITE.faces, np.flatnonzero(ANATOMY.target[WHITE.faces].all(1))[9], axis=0)
    write_surface(Surface(WHITE.points, holed), tmp_path / "holed.vtp")
    write_overlay(np.ones(7), subject / "surf/lh.thickness.shape.gii")
    for path, changes, reason in (
        (subject, {}, "7 values, but the surface has 4,000"),
        (subject, {"hemi": "rh"}, r"there is no rh\.pial"),
        (subject, {"parcels": ("superiorfrontal",)}, "covers .* of the hemisphere"),
        (subject, {"parcellation": "other"}, r"the reference has no lh\.other"),
        (tmp_path / "white.vtp", {"reference": ""}, "no reference was given"),
        (tmp_path / "metres.vtp", {}, "in millimetres"),
        (tmp_path / "ball.vtp", {}, "cannot be aligned"),
        (tmp_path / "holed.vtp", {}, "handle, hole or branch"),
    ):
        with pytest.raises(InputError, match=reason):
            cut_patch(path, replace(settings, **changes))


def test_islands_and_holes_leave_the_marked_region():
    flat = disc(14)
    radius = np.linalg.norm(flat.points, axis=1)
    marked = ((radius > 0.2) & (radius < 0.6)) | (
        np.linalg.norm(flat.points - (0.9, 0, 0), axis=1) < 0.1
    )
    assert np.array_equal(disc_of(flat, marked, "")[1], np.flatnonzero(radius < 0.6))


def test_a_curve_encloses_its_smaller_side():
    ball, turns = sphere(3000), np.linspace(0, 2 * np.pi, 20, endpoint=False)
    inside = enclosed(ball, np.c_[0.8 * np.cos(turns), 0.8 * np.sin(turns), np.full(20, 0.6)])
    assert inside[ball.points[:, 2] > 0.66].all() and not inside[ball.points[:, 2] < 0.54].any()


def test_a_chart_finds_the_points_that_it_laid_flat():
    chart, random = Chart(sheet := folded_sheet()), np.random.default_rng(0)
    spots = SurfaceMap(sheet, random.integers(0, 600, 200), random.dirichlet([1, 1, 1], 200))
    found = chart.locate(spots.matrix @ chart.plane, np.zeros(200, int))
    assert np.allclose(found.points, spots.points, atol=1e-9)


@pytest.mark.parametrize("mirror", [1, -1])
def test_sliding_recovers_a_known_map_from_a_folded_one(mirror):
    source, target = folded_sheet(12), folded_sheet(14, warp=2)
    target = Surface(target.points * (mirror, 1, 1), target.faces[:, ::mirror], target.arrays)
    random, rough = np.random.default_rng(0), []
    for own, other in ((source, target), (target, source)):
        noisy = own.arrays["home"] + random.normal(0, 1.5, own.points.shape)
        found = SurfaceMap.nearest(noisy, other.with_points(other.arrays["home"]))
        rough.append(replace(found, target=other))
    there, back = one_to_one(rough, [own.arrays["home"] / 20 for own in (source, target)])
    assert folded_faces(source, rough[0]).mean() > 0.1
    assert not folded_faces(source, there).any() and not folded_faces(target, back).any()
    assert (
        np.linalg.norm(there.pull_back(target.arrays["home"]) - source.points, axis=1).mean() < 0.7
    )
    assert round_trip(source, there, back).mean() < 0.2
    assert there.pull_back(target.on_boundary.astype(float))[source.on_boundary].min() > 0.999


def test_computed_sulcal_depth_is_like_freesurfers(data):
    left = Hemisphere(data / "freesurfer-subjects" / "OAS1_0001_MR1")
    found = folding_of(left, "white", compute=True)
    assert correlation(found.sulc, left.overlay("sulc")) > 0.93


def test_real_patches_match_their_own_parcels_and_each_other(data):
    """One has a turned, off-centre sphere. The other has only a pial surface, wound inward."""
    settings = PatchSettings(reference=data / "freesurfer-fsaverage" / "fsaverage5", vertices=700)
    patches = [cut_patch(data / "cortex-individuals" / n, settings) for n in ("colin27", "tvbDH")]
    for patch, key in zip(patches, ("aparc_a2009s", "aparc"), strict=True):
        own, carried = patch.arrays[f"label_{key}"], patch.arrays[f"reference_{key}"]
        assert np.mean(list(parcel_dice(own, carried, patch.vertex_areas).values())) > 0.75
    mapping = map_patches(*patches)
    found = agreement((mapping.source_to_target, mapping.target_to_source))
    assert found["feature_correlation"] > agreement(coarse_maps(*patches))["feature_correlation"]
    assert found["folded_percent"] <= 0.1


def test_a_sound_surface_is_not_refused_for_a_gap_in_its_alignment(data):
    """Deep in this one's sulci, the alignment puts a few cells far from the region round them."""
    settings = PatchSettings(reference=data / "freesurfer-fsaverage" / "fsaverage", vertices=700)
    assert cut_patch(data / "cortex-individuals" / "brainvisa", settings).euler_number == 1
