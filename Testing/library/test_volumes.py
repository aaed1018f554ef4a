"""Volumes come back with their voxels in the right place, or are refused."""

import gzip

import nibabel
import numpy as np
import pytest
import SimpleITK
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from brainshape.errors import InputError
from brainshape.geometry.volume import Volume
from brainshape.io.volumes import read_labels, read_volume, write_volume
from brainshape.notes import Notes

SUFFIXES = [".nii", ".nii.gz", ".mgz", ".mgh", ".nrrd", ".mha"]
BLOCK = np.arange(120, dtype=np.int16).reshape(4, 5, 6)


def oblique(seed=0):
    rng, affine = np.random.default_rng(seed), np.eye(4)
    sizes = rng.uniform(0.4, 3, 3) * rng.choice([-1, 1], 3)
    affine[:3, :3] = Rotation.random(random_state=rng).as_matrix() * sizes
    affine[:3, 3] = rng.uniform(-100, 100, 3)
    return affine


def saved(path, values, affine=None):
    write_volume(Volume(values, np.eye(4) if affine is None else affine), path)
    return path


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(
    seed=st.integers(0, 1000),
    shape=st.sampled_from([(4, 5, 6), (4, 5, 1), (7, 1, 1), (3, 4, 5, 3)]),
    kind=st.sampled_from([np.uint8, np.int16, np.int64, np.float32]),
)
def test_round_trip(tmp_path_factory, suffix, seed, shape, kind):
    values = np.random.default_rng(seed).uniform(0, 200, shape).astype(kind)
    path = saved(tmp_path_factory.getbasetemp() / f"é 1{suffix}", values, oblique(seed))
    volume = read_volume(path)
    np.testing.assert_array_equal(volume.values, values, strict=kind is not np.int64)
    np.testing.assert_allclose(volume.affine, oblique(seed), atol=1e-4)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_bytes_depend_on_neither_name_nor_time(tmp_path, suffix, monkeypatch):
    first = saved(tmp_path / f"a{suffix}", BLOCK).read_bytes()
    monkeypatch.setattr("time.time", lambda: 1e9)
    assert saved(tmp_path / f"b{suffix}", BLOCK).read_bytes() == first


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd"])
def test_voxels_lie_where_itk_puts_them(tmp_path, suffix):
    image = SimpleITK.ReadImage(saved(tmp_path / "first.nii", BLOCK, oblique()))
    SimpleITK.WriteImage(image, tmp_path / f"v{suffix}")
    volume = read_volume(tmp_path / f"v{suffix}")
    assert volume.values[1, 2, 3] == image[1, 2, 3]
    lps = image.TransformIndexToPhysicalPoint((1, 2, 3))
    np.testing.assert_allclose(volume.to_ras(np.array([1, 2, 3])) * [-1, -1, 1], lps, atol=1e-4)


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mha"])
def test_a_flat_image_is_one_voxel_thick(tmp_path, suffix):
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(BLOCK[0]), tmp_path / f"v{suffix}")
    np.testing.assert_array_equal(read_volume(tmp_path / f"v{suffix}").values, BLOCK[:1].T)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_big_endian_scaled_nifti_in_metres_with_spare_axes(tmp_path, kind):
    header = kind.header_class(endianness=">")
    image = kind(BLOCK[..., None, None], np.diag([0.002, 0.002, 0.002, 1]), header, dtype=">i2")
    image.header.set_xyzt_units("meter")
    image.header.set_slope_inter(2, 1)
    (tmp_path / "v.nii").write_bytes(gzip.compress(image.to_bytes()))  # gzipped despite its name
    volume = read_labels(tmp_path / "v.nii")
    np.testing.assert_array_equal(volume.values, 2 * BLOCK + 1)
    np.testing.assert_allclose(volume.spacing, 2, rtol=1e-6)


def test_nrrd_in_ras_microns_and_big_endian(tmp_path):
    header = (
        "NRRD0004\ntype: short\ndimension: 3\nspace: right-anterior-superior\nsizes: 4 5 6\n"
        'space directions: (500,0,0) (0,500,0) (0,0,500)\nspace units: "um" "um" "um"\n'
        "space origin: (1000,2000,3000)\nendian: big\nencoding: raw\n\n"
    )
    (tmp_path / "v.nrrd").write_bytes(header.encode() + BLOCK.astype(">i2").tobytes("F"))
    volume = read_volume(tmp_path / "v.nrrd")
    np.testing.assert_array_equal(volume.values, BLOCK)
    np.testing.assert_allclose(volume.to_ras(np.full(3, 2)), [2, 3, 4])


@pytest.mark.parametrize(
    ("qform", "words"),
    [(np.diag([-1, 1, 1, 1]), "left and right"), (np.diag([2, 1, 1, 1]), "4.0 mm")],
)
def test_the_sform_wins_with_a_warning(tmp_path, qform, words):
    image, notes = nibabel.Nifti1Image(BLOCK, np.eye(4)), Notes()
    image.header.set_qform(qform, code=1)
    image.to_filename(tmp_path / "v.nii")
    np.testing.assert_array_equal(read_volume(tmp_path / "v.nii", notes).affine, np.eye(4))
    assert words in notes.warnings[0]


def test_a_nifti_without_orientation_lies_where_itk_puts_it(tmp_path):
    image, notes = nibabel.Nifti1Image(BLOCK, None), Notes()
    image.header.set_zooms((1, 2, 3))
    image.to_filename(tmp_path / "v.nii")
    lps = SimpleITK.ReadImage(tmp_path / "v.nii").TransformIndexToPhysicalPoint((1, 1, 1))
    np.testing.assert_allclose(
        read_volume(tmp_path / "v.nii", notes).to_ras(np.ones(3)), np.multiply(lps, [-1, -1, 1])
    )
    assert "no orientation" in notes.warnings[0]


@pytest.mark.parametrize("label", [255, 256, 7015, 32767, 32768, 70000])
def test_labels_are_rounded_and_not_truncated(tmp_path, label):
    values, notes = np.array([[[label - 1e-4, np.nan, 3.0001]]]), Notes()
    volume = read_labels(saved(tmp_path / "v.nii", values), notes=notes)
    assert volume.values.ravel().tolist() == [label, 0, 3]
    assert len(notes.repairs) == 2


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (BLOCK / 2, "interpolated labels.*nearest-neighbour"),
        (np.full((2, 2, 2), np.inf), "values reach inf"),
        (np.ones((2, 2, 2, 3)), "3 frames"),
    ],
)
def test_what_is_not_a_label_volume_is_refused(tmp_path, values, words):
    with pytest.raises(InputError, match=words):
        read_labels(saved(tmp_path / "v.nii", values))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_truncated_file_is_refused_in_silence(tmp_path, suffix, capfd):
    path = saved(tmp_path / f"v{suffix}", np.random.default_rng(0).integers(0, 99, (9, 9, 9)))
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 30, 25).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"truncated|empty"):
            read_volume(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", [".nii", ".mgh"])
@given(place=st.integers(0, 351), byte=st.integers(0, 255))
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, suffix, place, byte):
    path = saved(tmp_path_factory.getbasetemp() / f"damaged{suffix}", BLOCK, oblique())
    content = bytearray(path.read_bytes())
    content[place] = byte
    path.write_bytes(content)
    try:
        assert read_volume(path).voxel_volume > 0
    except InputError as error:
        assert str(error).startswith(str(path))


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000,) * 3)
    files = {
        "v.nii": header.binaryblock,
        "v.nrrd": b"NRRD0004\ntype: short\ndimension: 3\nsizes: 30000 30000 30000\n\n",
        "v.mha": b"NDims = 2\nDimSize = 90000 90000\nElementType = MET_UCHAR\n"
        b"ElementDataFile = LOCAL\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match="voxels, and the limit is"):
            read_volume(tmp_path / name)


def test_a_subject_folder_stands_for_its_fullest_labels(tmp_path):
    with pytest.raises(InputError, match=r"no mri/aparc\+aseg"):
        read_labels(tmp_path)
    (tmp_path / "mri").mkdir()
    saved(tmp_path / "mri" / "aseg.mgz", BLOCK)
    assert read_labels(tmp_path).values.max() == 119
    saved(tmp_path / "mri" / "aparc+aseg.mgz", BLOCK + 1)
    assert read_labels(tmp_path).values.max() == 120


def test_overlapping_segments_keep_all_their_voxels(tmp_path):
    layers = np.zeros((6, 2, 2, 2), np.uint8)
    layers[:2, ..., 0], layers[2:4, ..., 0], layers[1:5, ..., 1] = 1, 2, 1
    image = SimpleITK.GetImageFromArray(layers.swapaxes(0, 2), isVector=True)
    for index, fields in enumerate([("Left caudate", 0, 1), ("putamen_L", 0, 2), ("Läsion", 1, 1)]):
        for key, value in zip(("Name", "Layer", "LabelValue"), fields, strict=True):
            image.SetMetaData(f"Segment{index}_{key}", str(value))
    SimpleITK.WriteImage(image, tmp_path / "v.seg.nrrd")
    volume = read_labels(tmp_path / "v.seg.nrrd")
    np.testing.assert_array_equal(volume.mask("left-striatum"), layers[..., 0] > 0)
    np.testing.assert_array_equal(volume.mask("läsion"), layers[..., 1] > 0)
    np.testing.assert_array_equal(volume.mask("2"), layers[..., 0] == 2)
