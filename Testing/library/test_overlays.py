"""Overlays, parcellations, subject folders and the resampling between spheres."""

import nibabel
import numpy as np
import pytest
from nibabel import freesurfer
from shapes import sphere

from brainshape import InputError, Surface, write_surface
from brainshape.geometry.spheres import sphere_map
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.overlays import (
    UNLABELLED,
    read_label,
    read_overlay,
    read_parcellation,
    write_label,
    write_overlay,
)
from brainshape.notes import Notes

BALL = sphere(120, 50)
VALUES = np.arange(120, dtype=np.float32) / 8


def as_volume(kind, shape):
    return lambda path, v: kind(v.reshape(shape + v.shape[1:], order="F"), np.eye(4)).to_filename(
        path
    )


WRITERS = {
    "lh.thickness": freesurfer.write_morph_data,
    "a.func.gii": lambda path, values: write_overlay(values, path),
    "a.mgz": as_volume(nibabel.MGHImage, (1, 1, 120)),
    "folded.nii.gz": as_volume(nibabel.Nifti1Image, (40, 1, 3)),
    "a.txt": np.savetxt,
    "a.csv": lambda path, values: np.savetxt(path, values, delimiter=",", header="x", comments=""),
    "a.npy": np.save,
    "a.vtp": lambda path, values: write_surface(BALL.with_arrays({"x": values}), path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_its_values_and_refuses_another_surface(tmp_path, name):
    for values in (VALUES, np.c_[VALUES, -VALUES])[: 1 if name == "lh.thickness" else 2]:
        WRITERS[name](tmp_path / name, values)
        assert np.array_equal(read_overlay(tmp_path / name, 120), values)
        with pytest.raises(InputError, match="120 values, but the surface has 121 vertices"):
            read_overlay(tmp_path / name, 121)


@pytest.mark.parametrize("name", ["lh.thickness", "a.func.gii", "a.mgz", "a.npy"])
def test_a_cut_file_is_refused(tmp_path, name):
    WRITERS[name](file := tmp_path / name, VALUES)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(InputError, match="truncated"):
        read_overlay(file, 120)


def test_unknown_and_unlisted_cortex_joins_no_parcel(tmp_path):
    labels, colours = np.arange(120) % 4 - 1, np.array([[9, 9, 9, 0], [1, 2, 3, 0], [4, 5, 6, 0]])
    freesurfer.write_annot(tmp_path / "a.annot", labels, colours, ["unknown", "L_G&S_x", "insula"])
    parcels = read_parcellation(tmp_path / "a.annot", 120)
    assert np.array_equal(parcels.labels, np.where(labels > 0, labels, UNLABELLED))
    assert np.array_equal(parcels.mask(["ctx-lh-g_and_s_x"]), labels == 1)
    with pytest.raises(InputError, match=r"no parcel called insular.*such as insula"):
        parcels.mask(["insular"])


def test_a_label_is_read_by_its_vertex_numbers(tmp_path):
    write_label(VALUES > 10, BALL.points + 500, tmp_path / "a.label")
    assert np.array_equal(freesurfer.read_label(tmp_path / "a.label"), np.flatnonzero(VALUES > 10))
    assert np.array_equal(read_label(tmp_path / "a.label", 120), VALUES > 10)
    with pytest.raises(InputError, match="lists vertex 119, but the surface has 100"):
        read_label(tmp_path / "a.label", 100)


@pytest.mark.parametrize(
    "pattern", ["{h}h.{}.surf.gii", "7.{H}.{}.32k_fs_LR.surf.gii", "sub-1_hemi-{H}_{}.surf.gii"]
)
def test_gifti_sets_are_found_by_side_and_kind(tmp_path, pattern):
    for side, radius in (("l", 1), ("r", 2)):
        for kind, scale in (("pial", 1), ("inflated", 10)):
            mesh = Surface(BALL.points * radius * scale, BALL.faces[:, ::-1])
            write_surface(mesh, tmp_path / pattern.format(kind, h=side, H=side.upper()))
    right = Hemisphere(tmp_path, "rh", notes := Notes())
    assert right.surface("pial").volume == pytest.approx(8 * BALL.volume, rel=1e-5)
    assert "turned outward" in notes.repairs[0]
    assert right.find("inflated") and not right.find("inflated.H")
    with pytest.raises(InputError, match=r"there is no rh\.white"):
        right.surface("white")


def test_a_real_subject_agrees_with_nibabel(data):
    left = Hemisphere(folder := data / "freesurfer-subjects" / "subject1")
    assert left.intracranial_volume == pytest.approx(1405915.237)
    thickness = freesurfer.read_morph_data(folder / "surf" / "lh.thickness")
    assert np.array_equal(left.overlay("thickness"), thickness)
    labels, _, names = freesurfer.read_annot(folder / "label" / "lh.aparc.annot")
    assert np.array_equal(
        left.parcellation().mask(["fusiform"]), labels == names.index(b"fusiform")
    )


def test_resampling_follows_rays_whatever_the_centre_and_radius():
    source, target = sphere(500), sphere(900, 100)
    found = sphere_map(3 * source.points - 7, target.with_points(target.points + 20), onto=target)
    rays = found.points / np.linalg.norm(found.points, axis=1, keepdims=True)
    assert np.allclose(rays, source.points, atol=1e-9)
