"""What aligns a complex must not depend on its disease; and scores must mean what they say."""

import numpy as np
import pytest
import SimpleITK
from scipy import ndimage
from scipy.spatial.transform import Rotation

from brainshape import InputError, Job, read_labels
from brainshape.complexes.heads import head_of
from brainshape.complexes.modes import quality_curves
from brainshape.demo.complexes import phantom_complex
from brainshape.geometry.volume import LabelVolume, Volume
from brainshape.io.tables import read_table, write_table
from brainshape.io.transforms import read_transform
from brainshape.io.volumes import write_volume
from brainshape.studies.complex_atlas import (
    ComplexAtlasSettings,
    ComplexComparisonSettings,
    build_complex_atlas,
    compare_with_complex_atlas,
)

NAMED, ONE = {"label_table": "freesurfer"}, Job(workers=1)
SEMI_AXES = np.array([50, 60, 42])
WHITE = {"left-cerebral-white-matter": (2,), "right-cerebral-white-matter": (41,)}


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    for section in ("atlas", "index", "departure", "mode", "mean", "group"):
        monkeypatch.setattr(f"brainshape.report.complexes.{section}_section", lambda *a: None)
    monkeypatch.setattr("brainshape.pipeline.run.Run.write_report", lambda *arguments: None)


def brain(atrophy=0.0, pose=None):
    """A phantom complex inside an ellipsoid of white matter, moved by a (4, 4) matrix."""
    inner = phantom_complex(5, atrophy)
    affine = inner.affine.copy()
    affine[:3, 3] -= 2 * 20
    volume = Volume(np.pad(inner.values, 20), affine)
    places = volume.to_ras(np.moveaxis(np.indices(volume.values.shape), 0, -1))
    white = (np.linalg.norm(places / SEMI_AXES, axis=-1) < 1) & (volume.values == 0)
    volume.values[white] = np.where(places[white, 0] < 0, 2, 41)
    return Volume(volume.values, affine if pose is None else pose @ affine)


def pose(number):
    random, matrix = np.random.default_rng(number), np.eye(4)
    turn = Rotation.from_rotvec(random.normal(0, 0.15, 3)).as_matrix()
    matrix[:3] = np.c_[
        turn * (1 + 0.07 * (number % 3 - 1)) * [1.03, 1, 0.97], random.normal(0, 9, 3)
    ]
    return matrix


def itk_file(matrix, path):
    lps = np.diag([-1, -1, 1, 1]) @ matrix @ np.diag([-1, -1, 1, 1])
    centre = np.array([3.0, -20, 7])
    shift = lps[:3, 3] + lps[:3, :3] @ centre - centre
    SimpleITK.WriteTransform(SimpleITK.AffineTransform(lps[:3, :3].ravel(), shift, centre), path)
    return path


def cohort(folder, atrophies, source, first=0):
    """Copies of one brain at different sizes, whose size only `source` gives away."""
    folder.mkdir()
    rows = []
    for number, atrophy in enumerate(atrophies, first):
        labels, row = brain(atrophy, pose(number)), {"id": f"s{number}", "labels": f"{number}.nii"}
        if source == "images":
            texture = np.random.default_rng(0).normal(size=labels.values.shape)
            greys = (labels.values > 0) * (2 + 15 * ndimage.gaussian_filter(texture, 3))
            greys = ndimage.gaussian_filter(greys + 3 * (labels.values == 53), 1)
            row["image"] = folder / f"{number}-image.nii"
            write_volume(Volume(greys.astype(np.float32), labels.affine), row["image"])
        if source == "transforms":
            row["transform"] = itk_file(pose(number), folder / f"{number}.tfm")
        if source != "head":
            labels.values[np.isin(labels.values, (2, 41))] = 0
        write_volume(labels, folder / row["labels"])
        rows.append(row)
    write_table(folder / "cohort.csv", rows)
    return folder / "cohort.csv"


def build(table, **settings):
    settings = ComplexAtlasSettings(structures="hippocampus,thalamus", modes=1, **NAMED, **settings)
    return build_complex_atlas(table, table.parent / "atlas", settings, ONE)


def compare(atlas, table):
    settings = ComplexComparisonSettings(**NAMED)
    return compare_with_complex_atlas(atlas.folder, table, table.parent / "out", settings, ONE)


def volumes(result):
    sizes = [row["aligned_volume_mm3"] for row in result.structure_indices]
    return np.reshape(sizes, (len(result.subjects), -1))


@pytest.mark.parametrize("source", ["head", "transforms", "images"])
def test_head_size_is_removed_and_an_atrophy_stays_where_it_is(tmp_path, source):
    atlas = build(cohort(tmp_path / "usual", [0, 0, 0], source))
    result = compare(atlas, cohort(tmp_path / "new", [0.25], source, first=5))
    assert atlas.alignment == result.alignment == source
    assert not atlas.warnings and not result.warnings
    planted = (brain(0.25).values == 53).sum() / (brain().values == 53).sum()
    usual = volumes(atlas).mean(axis=0)
    assert volumes(atlas) / usual == pytest.approx(1, abs=0.01)
    assert volumes(result)[0] / usual == pytest.approx([1, planted, 1, 1], abs=0.01)
    assert min(row["similarity_index"] for row in atlas.indices) > 0.9

    bare = cohort(tmp_path / "bare", [0], "")
    if source == "transforms":
        with pytest.raises(InputError, match="Add the column transform"):
            compare(atlas, bare)
    else:
        result = compare(atlas, bare)
        assert result.alignment == "rigid" and len(result.warnings) == 1


def test_bare_structures_keep_their_size_and_an_affine_fit_is_warned_of(tmp_path):
    table = cohort(tmp_path / "bare", [0, 0.3, 0, 0.3], "")
    write_table(tmp_path / "arms.csv", [{"id": f"s{k}", "arm": "ab"[k % 2]} for k in range(4)])
    test = {"group": "arm", "covariate_table": tmp_path / "arms.csv", "tfce": False}
    result = build(table, **test)
    native = [row["native_volume_mm3"] for row in result.structure_indices]
    assert result.alignment == "rigid"
    assert volumes(result).ravel() == pytest.approx(native, rel=0.01)
    rows = read_table(result.file("group_indices.csv"))
    (row,) = (r for r in rows if (r["group"], r["structure"]) == ("b", "right-hippocampus"))
    indices = [each["volume_index"] for each in result.structure_indices[5::8]]
    assert float(row["volume_index_mean"]) == pytest.approx(np.mean(indices))
    assert float(row["volume_index_sd"]) == pytest.approx(np.ptp(indices) / 2**0.5)
    assert "hides part of a change" in " ".join(build(table, align="affine", **test).warnings)


def test_a_shrinking_structure_does_not_move_the_border_of_one_that_it_touches(tmp_path):
    rows = []
    for name, worn in (("a", 0), ("b", 0), ("worn", 3)):
        values = np.zeros((34, 24, 24), np.uint8)
        values[2:14, 6:18, 6:18] = 17
        values[14:30, 2 + worn : 22 - worn, 2 + worn : 22 - worn] = 10
        write_volume(Volume(values, np.eye(4)), tmp_path / f"{name}.nii")
        same = itk_file(np.eye(4), tmp_path / "same.tfm")
        rows.append({"id": name, "labels": f"{name}.nii", "transform": same})
    write_table(tmp_path / "cohort.csv", rows)
    result = build(tmp_path / "cohort.csv")
    change = result.departure("worn") - result.departure("a")
    untouched = result.surface.arrays["structure"] == 1
    assert not change[untouched].any() and change[~untouched].min() < -2


def test_a_head_is_the_covariance_of_the_white_matters_hull():
    whole = brain()
    head = head_of(LabelVolume(whole.values, whole.affine, WHITE))
    assert head == pytest.approx(np.diag(SEMI_AXES**2 / 5), abs=15)
    whole.values[:, :, :22] = 0
    assert head_of(LabelVolume(whole.values, whole.affine, WHITE)) is None


@pytest.mark.parametrize("suffix", [".tfm", ".txt", ".mat", ".h5"])
def test_itks_transforms_are_read_in_ras(tmp_path, suffix):
    assert read_transform(itk_file(pose(1), tmp_path / f"a{suffix}")) == pytest.approx(pose(1))


def test_freesurfers_transform_puts_a_hippocampus_where_mni_has_it(data):
    mri = data / "freesurfer-subjects" / "sample_ecog" / "mri"
    labels = read_labels(mri / "aseg.mgz")
    centre = labels.to_ras(np.argwhere(labels.mask("left-hippocampus"))).mean(axis=0)
    place = np.linalg.solve(read_transform(mri / "transforms" / "talairach.xfm"), [*centre, 1])
    assert place[:3] == pytest.approx([-25, -22, -15], abs=5)


def test_transforms_that_cannot_be_used_are_refused(tmp_path):
    (tmp_path / "flirt.mat").write_text("1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n")
    (tmp_path / "grid.xfm").write_text("MNI Transform File\nTransform_Type = Grid_Transform;")
    SimpleITK.WriteTransform(SimpleITK.BSplineTransform(3), tmp_path / "warp.tfm")
    itk_file(np.diag([-1.0, 1, 1, 1]), tmp_path / "mirror.tfm")
    for name, cause in {
        "flirt.mat": "cannot be read.*lta_convert",
        "grid.xfm": "not one linear",
        "warp.tfm": "not linear",
        "mirror.tfm": "mirrors",
        "lost.tfm": "no such file",
    }.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_transform(tmp_path / name)


def test_newcomers_spread_on_a_mode_as_those_left_out_do():
    """In many dimensions, a mode is mostly its own subjects' noise."""
    random, spreads, fitted = np.random.default_rng(0), [], []
    for _ in range(10):
        points = 1 + random.normal(size=(210, 400)) / np.arange(3, 403) ** 0.5
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        cohort, centre = points[:10], points[:10].mean(axis=0)
        rows = quality_curves(cohort @ cohort.T, np.full(10, 0.1), 0)[:3]
        scores = (points[10:] - centre) @ np.linalg.svd(cohort - centre, False)[2][:3].T
        spreads.append(scores.std(axis=0) / [row["newcomer_sd"] for row in rows])
        fitted.append(scores.std(axis=0) / np.sqrt([row["variance"] for row in rows]))
    assert np.mean(spreads) == pytest.approx(1, abs=0.15)
    assert np.mean(fitted) < 0.5
