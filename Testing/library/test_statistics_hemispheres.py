"""Both hemispheres in one test, and clusters named by their parcels."""

import numpy as np
import pytest
from nibabel.freesurfer import write_annot
from shapes import sphere

from brainshape.errors import InputError
from brainshape.io.overlays import write_overlay
from brainshape.io.sides import on_other_side
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import read_table, write_table
from brainshape.jobs.job import Job
from brainshape.pipeline import glm
from brainshape.studies.statistics import StatisticsSettings, vertex_statistics

MESH = sphere(200, 20)
CAP, FRONT = MESH.points[:, 2] > 12, MESH.points[:, 1] > 5
VALUES = dict(
    zip(("lh", "rh"), np.random.default_rng(0).normal(2.5, 0.1, (2, 16, 200)), strict=True)
)
VALUES["rh"][8:, CAP] -= 0.5


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A template, and a cohort as overlays and as meshes. Only the right side has the effect."""
    monkeypatch.chdir(tmp_path)
    for name in ("template/surf", "template/label", "people"):
        (tmp_path / name).mkdir(parents=True)
    rows = [{"id": f"s{n}", "group": "patient" if n > 7 else "control"} for n in range(16)]
    write_table("people/participants.csv", rows)
    meshes = [dict(row) for row in rows]
    for shift, (side, values) in enumerate(VALUES.items()):
        surface = MESH.with_points(MESH.points + np.array([50 * shift, 0, 0]))
        write_surface(surface, f"template/surf/{side}.white")
        colours = np.array([[10, 0, 0, 0], [0, 10, 0, 0]])
        write_annot(f"template/label/{side}.aparc.annot", 1 * FRONT, colours, ["back", "front"])
        for row, mesh, thickness in zip(rows, meshes, values, strict=True):
            row[f"{side}_thickness"] = f"people/{row['id']}.{side}.thickness.shape.gii"
            mesh[f"{side}_surface"] = f"{row['id']}.{side}.vtp"
            write_overlay(thickness, row[f"{side}_thickness"])
            write_surface(surface.with_arrays({"thickness": thickness}), mesh[f"{side}_surface"])
    write_table("overlays.csv", rows)
    write_table("meshes.csv", meshes)


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(glm.GlmTest, "sections", lambda *_, **__: [])


def run(cohort, **given):
    settings = StatisticsSettings(group="group", permutations=99, **given)
    return vertex_statistics(cohort, "out", settings, Job(workers=1))


def test_two_hemispheres_are_one_family_with_named_clusters():
    result = run("overlays.csv", surface_file="template")
    assert result.hemispheres == {"lh": slice(0, 200), "rh": slice(200, 400)}
    assert np.array_equal(result.surface.arrays["p_fwe"] <= 0.05, np.r_[0 * CAP, CAP] > 0)
    cluster = result.surface.arrays["cluster"][200:] == 1
    front = MESH.vertex_areas @ (cluster & FRONT) / (MESH.vertex_areas @ cluster)
    named = f"rh back {1 - front:.0%}; rh front {front:.0%}"
    assert read_table("out/clusters.csv").rows[0]["parcels"] == named
    assert named in result.findings.summary


def test_one_family_is_stricter_than_either_side(undrawn):
    both = run("overlays.csv", surface_file="template", variance="equal").surface.arrays
    left = run("overlays.csv", surface_file="template", variance="equal", hemi="lh").surface.arrays
    assert left["t"] == pytest.approx(both["t"][:200])
    assert (both["p_fwe"][:200] >= left["p_fwe"]).all()
    assert (both["p_fwe"][:200] > left["p_fwe"]).any()


@pytest.mark.parametrize(
    ("cohort", "given", "sides"),
    [
        ("overlays.csv", {"surface_file": "template/surf/rh.white"}, ["lh", "rh"]),
        ("meshes.csv", {}, ["lh", "rh"]),
        ("people", {"surface_file": "template"}, ["lh", "rh"]),
        ("people", {"surface_file": "template/surf/lh.white", "hemi": "both"}, ["lh", "rh"]),
        ("people", {"surface_file": "template/surf/lh.white", "hemi": "rh"}, ["rh"]),
        ("people", {"surface_file": "template/surf/lh.white"}, ["lh"]),
    ],
)
def test_each_way_of_giving_the_sides(undrawn, cohort, given, sides):
    result = run(cohort, tfce=False, **given)
    assert list(result.hemispheres) == sides
    expected = np.concatenate([VALUES[side].mean(axis=0) for side in sides])
    assert result.surface.arrays["mean"] == pytest.approx(expected, abs=1e-5)


def test_one_sides_files_are_never_used_for_the_other(undrawn, tmp_path):
    for file in tmp_path.glob("people/*.rh.*"):
        file.unlink()
    assert list(run("people", surface_file="template").hemispheres) == ["lh"]
    with pytest.raises(InputError, match="no thickness for each hemisphere"):
        run("people", surface_file="template", hemi="both")
    with pytest.raises(InputError, match="of the left hemisphere"):
        run("people", surface_file="template", hemi="rh")


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("S1200.L.white.surf.gii", "S1200.R.white.surf.gii"),
        ("tpl_hemi-L_pial.gii", "tpl_hemi-R_pial.gii"),
        ("white_left.gii", "white_right.gii"),
    ],
)
def test_the_other_sides_file_is_found_by_its_name(tmp_path, left, right):
    (tmp_path / left).touch()
    with pytest.raises(InputError, match="not beside it"):
        on_other_side(tmp_path / left)
    (tmp_path / right).touch()
    assert on_other_side(tmp_path / left).name == right
    assert on_other_side(tmp_path / right).name == left
