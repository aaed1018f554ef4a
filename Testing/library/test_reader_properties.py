"""Every reader gives back what another library wrote, and refuses damaged bytes in one sentence."""

import gzip
import itertools
import json
import os
import struct
import zipfile

import nibabel
import numpy as np
import pandas
import pytest
import SimpleITK
from cases import unpack
from hypothesis import given
from hypothesis import strategies as st
from nibabel import cifti2, freesurfer, gifti
from shapes import sphere
from vtkmodules.vtkIOMINC import vtkMNIObjectWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from brainshape import InputError, Notes, read_labels, read_surface, write_surface
from brainshape.geometry.polydata import to_polydata
from brainshape.io.label_tables import read_label_table
from brainshape.io.overlays import read_overlay, read_parcellation, write_label
from brainshape.io.point_sets import read_shape
from brainshape.io.streamlines import read_streamline_ends
from brainshape.io.volumes import read_volume, write_volume
from brainshape.pipeline.cohort import read_cohort

SEEDS = st.integers(0, 10**6)
BALL = sphere(40, 30)
TRIALS = int(os.environ.get("BRAINSHAPE_TRIALS", 24))  # damaged copies of each file


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("readers")


@given(seed=SEEDS)
def test_annotations(folder, seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9)
    colours = np.c_[rng.permutation(255)[:count] + 1, rng.integers(0, 256, (count, 3))]
    labels, names = rng.integers(-1, count, 50), [f"p{n}" for n in range(count)]
    freesurfer.write_annot(folder / "a.annot", labels, colours, names)
    parcels = read_parcellation(folder / "a.annot", 50)
    assert np.array_equal(parcels.labels, labels) and list(parcels.names.values()) == names


@given(
    seed=SEEDS,
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
    index=st.sampled_from([None, 0, 1]),
    header=st.booleans(),
    missing=st.sampled_from(["NA", "nan", "n/a"]),
    frames=st.integers(1, 3),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_text_overlays(folder, seed, marks, index, header, missing, frames, encoding, ending):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((30, frames)) < 0.1, np.nan, rng.normal(0, 50, (30, frames)))
    table = pandas.DataFrame(values, np.arange(30) + (index or 0), list("xyz"[:frames]))
    table.to_csv(
        folder / "a.txt", sep=marks[0], decimal=marks[1], index=index is not None, header=header,
        na_rep=missing, encoding=encoding, lineterminator=ending,
    )  # fmt: skip
    np.testing.assert_allclose(read_overlay(folder / "a.txt", 30), values.squeeze())


@given(
    seed=SEEDS,
    encoding=st.sampled_from(["ASCII", "B64BIN", "B64GZ"]),
    frames=st.integers(1, 3),
    share=st.sampled_from([0.3, 1.0]),
)
def test_sparse_gifti(folder, seed, encoding, frames, share):
    rng = np.random.default_rng(seed)
    vertices = rng.permutation(40)[: int(40 * share)].astype("i4")
    values = rng.integers(0, 99, (frames, len(vertices))).astype("f4")
    arrays = [gifti.GiftiDataArray(vertices, "node index", encoding=encoding)]
    arrays += [gifti.GiftiDataArray(frame, encoding=encoding) for frame in values]
    gifti.GiftiImage(darrays=arrays).to_filename(folder / "a.func.gii")
    read = read_overlay(folder / "a.func.gii", 40).reshape(40, frames)
    assert np.array_equal(read[vertices], values.T) and np.isfinite(read).sum() == values.size


def test_gifti_with_its_data_in_another_file(folder):
    np.arange(40, dtype="<f4").tofile(folder / "a.dat")
    (folder / "b.gii").write_text(
        '<GIFTI Version="1.0" NumberOfDataArrays="1"><DataArray Intent="NIFTI_INTENT_NONE" '
        'DataType="NIFTI_TYPE_FLOAT32" ArrayIndexingOrder="RowMajorOrder" Dimensionality="1" '
        'Dim0="40" Encoding="ExternalFileBinary" Endian="LittleEndian" ExternalFileName="a.dat" '
        'ExternalFileOffset="0"><Data></Data></DataArray></GIFTI>'
    )
    assert np.array_equal(read_overlay(folder / "b.gii", 40), np.arange(40))


@given(seed=SEEDS, kind=st.sampled_from(["dscalar", "dtseries", "dlabel", "pscalar"]))
def test_cifti(folder, seed, kind):
    rng = np.random.default_rng(seed)
    right = rng.permutation(40)[:25]
    parts = [
        cifti2.BrainModelAxis.from_mask(np.ones((2, 1, 1)), "thalamus_left", np.eye(4)),
        cifti2.BrainModelAxis.from_surface(np.arange(9), 40, "cortex_left"),
        cifti2.BrainModelAxis.from_surface(right, 40, "cortex_right"),
    ]
    places, values = parts[0] + parts[1] + parts[2], rng.integers(0, 3, (1, 36)).astype("f4")
    expected = np.full(40, np.nan)
    expected[right] = values[0, 11:]
    table = {key: (name, (0, 0, 0, 1)) for key, name in enumerate(["???", "R_V1", "R_V2"])}
    maps = {"dtseries": cifti2.SeriesAxis(0, 1, 1), "dlabel": cifti2.LabelAxis(["a"], table)}
    if kind == "pscalar":
        places = cifti2.ParcelsAxis.from_brain_models(list(zip("abc", parts, strict=True)))
        values, expected[right] = values[:, :3], values[0, 2]
    file = folder / f"a.{kind}.nii"
    cifti2.Cifti2Image(values, (maps.get(kind, cifti2.ScalarAxis(["a"])), places)).to_filename(file)
    np.testing.assert_array_equal(read_overlay(file, 40, side="rh"), expected)
    if kind == "dlabel":
        assert np.array_equal(read_parcellation(file, 40, side="rh").mask(["V2"]), expected == 2)


@given(
    seed=SEEDS,
    form=st.sampled_from(["tck", "trk", "Float64BE", "Float32BE", "tck.gz", "float16", "float64"]),
)
def test_streamlines(folder, monkeypatch_module, seed, form):
    monkeypatch_module.setattr("brainshape.io.track_files._BLOCK", 7)
    rng = np.random.default_rng(seed)
    lines = [rng.integers(-99, 99, (rng.integers(1, 20), 3)) / 2 for _ in range(12)]
    file = folder / f"a.{form}"
    if form.startswith("t"):
        tractogram = nibabel.streamlines.Tractogram(lines, affine_to_rasmm=np.eye(4))
        nibabel.streamlines.save(tractogram, str(plain := folder / f"a.{form[:3]}"))
        if form == "tck.gz":
            file.write_bytes(gzip.compress(plain.read_bytes()))
    elif form.startswith("F"):
        rows = np.concatenate([*(np.r_[line, [[np.nan] * 3]] for line in lines), [[np.inf] * 3]])
        header = f"mrtrix tracks\ndatatype: {form}\ncount: 0012\nfile: . 99\nEND\n".encode()
        file = folder / "b.tck"
        file.write_bytes(
            header.ljust(99, b"\0") + rows.astype(f">f{int(form[5:7]) // 8}").tobytes()
        )
    else:
        offsets = np.cumsum([0, *map(len, lines)])
        with zipfile.ZipFile(
            file := folder / "a.trx", "w", zipfile.ZIP_DEFLATED * (seed % 2)
        ) as trx:
            trx.writestr(
                "header.json", json.dumps({"NB_STREAMLINES": 12, "NB_VERTICES": int(offsets[-1])})
            )
            trx.writestr(f"positions.3.{form}", np.concatenate(lines).astype(form).tobytes())
            trx.writestr("offsets.uint64", offsets[: 12 + (seed % 3 > 0)].astype("<u8").tobytes())
    ends = read_streamline_ends(file, Notes())
    np.testing.assert_allclose(ends, [line[[0, -1]] for line in lines], atol=1e-4)


@pytest.fixture(scope="module")
def monkeypatch_module():
    with pytest.MonkeyPatch.context() as patch:
        yield patch


@given(seed=SEEDS, binary=st.booleans())
def test_mni_polygons(folder, seed, binary):
    mesh = BALL.with_points(BALL.points + np.random.default_rng(seed).normal(0, 0.3, (40, 3)))
    writer = vtkMNIObjectWriter()
    writer.SetFileName(str(folder / "a.obj"))
    writer.SetInputData(to_polydata(mesh))
    writer.SetFileType(1 + binary)
    writer.Write()
    read = read_surface(folder / "a.obj")
    assert read.points == pytest.approx(mesh.points, abs=1e-3)
    assert np.array_equal(read.faces, mesh.faces)


@given(
    seed=SEEDS,
    name=st.sampled_from(["a.mgz", "a.mgh", "a.hdr", "b.img.gz", "two.img"]),
    kind=st.sampled_from(["u1", "i2", "i4", "f4"]),
)
def test_volumes_lie_where_nibabel_puts_them(folder, seed, name, kind):
    rng, affine = np.random.default_rng(seed), np.eye(4)
    affine[:3] = np.c_[
        np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.uniform(0.5, 2, 3), rng.normal(0, 50, 3)
    ]
    values = rng.integers(0, 99, (3, 4, 5)).astype(kind)
    writer = (
        nibabel.MGHImage
        if ".mg" in name
        else nibabel.Nifti2Pair
        if "two" in name
        else nibabel.Nifti1Pair
    )
    writer(values, affine).to_filename(folder / name)
    volume = read_volume(folder / name)
    assert np.array_equal(volume.values, values) and volume.affine == pytest.approx(
        affine, abs=1e-3
    )


@pytest.mark.parametrize(
    ("fields", "files"),
    [
        ("encoding: text\n\n" + " ".join("01234567"), {}),
        ("encoding: hex\n\n0001020304050607", {}),
        ("Encoding: RAW\nbyteskip: -1\ndatafile: a.raw\n", {"a.raw": b"xx" + bytes(range(8))}),
        (
            "encoding: gz\nline skip: 1\ndata file: a.gz\n",
            {"a.gz": b"x\n" + gzip.compress(bytes(range(8)))},
        ),
        (
            "encoding: raw\ndata file: s%d.raw 1 2 1\n",
            {"s1.raw": b"\0\1\2\3", "s2.raw": b"\4\5\6\7"},
        ),
        (
            "encoding: raw\ndata file: LIST\ns1.raw\ns2.raw\n",
            {"s1.raw": b"\0\1\2\3", "s2.raw": b"\4\5\6\7"},
        ),
    ],
)
def test_every_place_and_encoding_of_nrrd_data(tmp_path, fields, files):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "a.nhdr").write_text(f"NRRD0005\ntype: uchar\ndimension: 3\nsizes: 2 2 2\n{fields}")
    assert read_volume(tmp_path / "a.nhdr").values.ravel("F").tolist() == list(range(8))


def overlay(file):
    return read_overlay(file, 162, side="lh")


def parcels(file):
    return read_parcellation(file, 162)


def ends(file):
    return read_streamline_ends(file, Notes())


SAMPLES = {
    "annot-gaps/lh.gaps.annot": parcels,
    "annot-gaps/lh.thickness": overlay,
    "annot-gaps/lh.white": read_surface,
    "annot-gaps/a.label": parcels,
    "sparse-gifti/some-nodes.shape.gii": overlay,
    "cifti-dscalar/thickness.dscalar.nii": overlay,
    "text-overlays/index-column.csv": overlay,
    "mni-obj/white_left.obj": read_surface,
    "mni-obj/clean.surf.gii": read_surface,
    **{f"mni-obj/a.{form}.vtp": read_surface for form in ("ascii", "binary", "raw")},
    "first-mesh/s01-L_Puta_first.vtk": read_surface,
    **{
        f"mni-obj/a.{suffix}": read_surface for suffix in ("vtp", "vtk", "ply", "obj", "stl", "dfs")
    },
    **{
        f"volume-formats/{name}": read_labels
        for name in (
            "pair.hdr",
            "analyze.hdr",
            "labels.mnc",
            "clean.nii.gz",
            "a.mgh",
            "a.nrrd",
            "a.mha",
            "a.nhdr",
        )
    },
    "overlapping-segments/overlap.seg.nrrd": read_labels,
    **{
        f"tractogram-formats/{name}": ends
        for name in ("float64.tck", "zipped.tck.gz", "tracts.trx", "a.trk")
    },
    "tractogram-no-space/unmarked.vtk": ends,
    **{f"label-tables/{name}": read_label_table for name in ("fsl.xml", "mrtrix.txt", "clean.csv")},
    "fcsv-cr/cr.fcsv": read_shape,
    "particles/a.particles": read_shape,
    "freesurfer-group-files/study.fsgd": read_cohort,
    "freesurfer-group-files/qdec.table.dat": read_cohort,
}


def sample(name, folder):
    """A file of the cases, or one called a.* that is made here."""
    file = unpack(name.partition("/")[0], folder) / name.partition("/")[2]
    if file.exists():
        return file
    if file.suffix == ".label":
        write_label(BALL.points[:, 0] > 0, BALL.points, file)
    elif file.suffix == ".trk":
        stored = nibabel.streamlines.load(str(file.with_name("clean.tck")))
        nibabel.streamlines.save(stored.tractogram, str(file))
    elif file.suffix == ".dfs":
        header = b"DFS_LE v2.0\0" + struct.pack("<12I", 60, 0, 0, len(BALL.faces), 40, *[0] * 7)
        file.write_bytes(
            header + BALL.faces.astype("<i4").tobytes() + BALL.points.astype("<f4").tobytes()
        )
    elif file.suffix == ".vtp" and len(file.suffixes) > 1:
        writer = vtkXMLPolyDataWriter()
        writer.SetFileName(str(file))
        writer.SetInputData(to_polydata(BALL))
        writer.SetDataMode([".ascii", ".binary", ".raw"].index(file.suffixes[0]))
        if ".raw" in file.suffixes:
            writer.EncodeAppendedDataOff()
            writer.SetCompressorTypeToNone()
            writer.SetHeaderTypeToUInt64()
        writer.Write()
    elif file.suffix == ".nhdr":
        SimpleITK.WriteImage(SimpleITK.ReadImage(file.with_name("clean.nii.gz")), file)
    elif SAMPLES[name] is read_labels:
        write_volume(read_volume(file.with_name("clean.nii.gz")), file)
    else:
        write_surface(BALL, file)
    return file


@pytest.mark.parametrize("name", SAMPLES)
def test_cut_or_altered_bytes_are_read_or_refused_in_one_sentence(tmp_path, capfd, name):
    file, rng = sample(name, tmp_path), np.random.default_rng(0)
    SAMPLES[name](file)
    whole, refused = file.read_bytes(), 0
    for trial in range(TRIALS):
        content = bytearray(whole)
        # Most faults that matter lie in a header, so places near the start are tried most.
        place = int(len(whole) * rng.random() ** 3)
        if trial % 4 == 0:
            del content[int(len(whole) * rng.random()) :]
        elif trial % 4 == 1:
            content[place:place] = b"99999"
        else:
            content[place] = rng.choice([0, 45, 57, 127, 255, rng.integers(256)])
        file.write_bytes(content)
        try:
            SAMPLES[name](file)
        except InputError as error:
            refused += 1
            assert str(error).startswith(str(file.parent)) and str(error).endswith("."), trial
    assert refused and capfd.readouterr() == ("", "")


def test_a_vtp_block_that_claims_gigabytes_is_refused_before_vtk_reads_it(tmp_path, monkeypatch):
    write_surface(BALL, file := tmp_path / "a.vtp")
    file.write_bytes(file.read_bytes().replace(b"_AQAAAACAAAA", b"_AQ99999AAAA"))
    monkeypatch.setattr("brainshape.io.vtk_meshes._output", lambda *_: pytest.fail("VTK was asked"))
    with pytest.raises(InputError, match="damaged"):
        read_surface(file)


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
def test_every_form_of_vtp_is_read(tmp_path, compressor):
    for mode, encoded, wide, big in itertools.product(range(3), *[range(2)] * 3):
        writer = vtkXMLPolyDataWriter()
        writer.SetFileName(str(tmp_path / "a.vtp"))
        writer.SetInputData(to_polydata(BALL))
        writer.SetDataMode(mode)
        writer.SetEncodeAppendedData(encoded)
        writer.SetHeaderType(32 << wide)
        writer.SetByteOrder(1 - big)
        writer.SetBlockSize(256)
        getattr(writer, f"SetCompressorTypeTo{compressor}")()
        writer.Write()
        assert np.array_equal(read_surface(tmp_path / "a.vtp").faces, BALL.faces)
