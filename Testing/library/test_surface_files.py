"""Surfaces come back in RAS with their vertices in order, or are refused."""

import gzip

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation
from shapes import sphere
from vtkmodules.vtkFiltersCore import vtkPolyDataNormals, vtkStripper
from vtkmodules.vtkIOGeometry import vtkOBJWriter, vtkSTLWriter
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOPLY import vtkPLYWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from brainshape.errors import InputError
from brainshape.geometry.polydata import from_polydata, to_polydata
from brainshape.io.surfaces import read_mesh, read_surface, write_surface
from brainshape.io.volumes import read_labels
from brainshape.notes import Notes

NAMES = ["s.vtp", "s.vtk", "s.ply", "s.obj", "s.stl", "s.surf.gii", "lh.white"]
ROUND = sphere(40, 10.0)
BALL = ROUND.with_points(ROUND.points + np.array([30, -20, 5]))


@pytest.mark.parametrize("name", NAMES)
def test_round_trip(tmp_path, name):
    notes, exact = Notes(), name.endswith(("vtp", "vtk", "ply", "obj"))
    write_surface(BALL, tmp_path / name)
    surface = read_surface(tmp_path / name, notes)
    corners = surface.points[surface.faces]
    np.testing.assert_allclose(corners, BALL.points[BALL.faces], rtol=0 if exact else 1e-6)
    assert len(surface.points) == 40
    assert name.endswith("stl") or (surface.faces == BALL.faces).all()
    assert not notes.warnings
    assert b"SPACE" in (tmp_path / name).read_bytes()


@pytest.mark.parametrize("name", ["s.vtp", "s.vtk", "s.ply", "s.gii"])
def test_arrays_are_kept_whatever_their_names(tmp_path, name):
    arrays = {'p < 0.05 & "é"': np.arange(40) % 2 == 0, "t": np.r_[np.nan, np.arange(39) / 4]}
    if name != "s.ply":
        arrays["shift"] = np.arange(120).reshape(40, 3)
    write_surface(BALL.with_arrays(arrays), tmp_path / name)
    np.testing.assert_equal(dict(read_surface(tmp_path / name).arrays), arrays)


@pytest.mark.parametrize(
    ("name", "kind", "setting"),
    [
        ("s.vtk", vtkPolyDataWriter, "SetFileTypeToASCII"),
        ("s.vtk", vtkPolyDataWriter, "SetFileTypeToBinary"),
        ("s.vtp", vtkXMLPolyDataWriter, "SetDataModeToAscii"),
        ("s.ply", vtkPLYWriter, "SetFileTypeToASCII"),
        ("s.ply", vtkPLYWriter, "SetDataByteOrderToBigEndian"),
        ("s.stl", vtkSTLWriter, "SetFileTypeToASCII"),
        ("s.obj", vtkOBJWriter, "Modified"),
    ],
)
def test_unmarked_files_from_vtk_are_lps(tmp_path, name, kind, setting):
    shading, writer, notes = vtkPolyDataNormals(), kind(), Notes()
    shading.SetInputData(to_polydata(BALL))  # This splits vertices along creases.
    writer.SetInputConnection(shading.GetOutputPort())
    writer.SetFileName(str(tmp_path / name))
    getattr(writer, setting)()
    writer.Write()
    surface = read_surface(tmp_path / name, notes)
    np.testing.assert_allclose(surface.centre, BALL.centre * [-1, -1, 1], atol=1e-3)
    assert (len(surface.points), surface.is_closed, dict(surface.arrays)) == (40, True, {})
    assert "taken as LPS" in notes.warnings[0]


def test_strips_become_outward_triangles():
    stripper = vtkStripper()
    stripper.SetInputData(to_polydata(BALL))
    stripper.Update()
    assert from_polydata(stripper.GetOutput()).volume == pytest.approx(BALL.volume)


DART = "0 0 0\n2 1 0\n4 0 0\n2 3 0\n5 3 0\n"  # a concave quadrilateral, and a triangle beside it
MIXED = {
    "s.obj": "# SPACE=RAS\n"
    + "".join(f"v {line}\n" for line in DART.splitlines())
    + "f 1/1 2/2 3/3 4/4\nf -3 -1 -2\n",
    "s.ply": "ply\nformat ascii 1.0\ncomment SPACE=RAS\nelement vertex 5\nproperty float x\n"
    "property float y\nproperty float z\nelement face 2\nproperty list uint8 int32 vertex_index\n"
    f"end_header\n{DART}4 0 1 2 3\n3 2 4 3\n",
    "s.vtk": "# vtk DataFile Version 2.0\nSPACE=RAS\nASCII\nDATASET POLYDATA\nPOINTS 5 float\n"
    f"{DART}POLYGONS 2 9\n4 0 1 2 3\n3 2 4 3\nPOINT_DATA 5\n",
    "grid.vtk": "# vtk DataFile Version 2.0\nSPACE=RAS\nASCII\nDATASET UNSTRUCTURED_GRID\n"
    f"POINTS 5 float\n{DART}CELLS 2 9\n4 0 1 2 3\n3 2 4 3\nCELL_TYPES 2\n9\n5\n",
}


@pytest.mark.parametrize("name", MIXED)
def test_concave_polygons_are_triangulated_without_folds(tmp_path, name):
    (tmp_path / name).write_text(MIXED[name])
    surface = read_surface(tmp_path / name)
    assert surface.area == pytest.approx(4 + 4.5)
    assert surface.points[4].tolist() == [5, 3, 0]


@pytest.mark.parametrize("hand", [1, -1])
def test_freesurfer_surfaces_get_the_whole_affine_once(tmp_path, hand):
    affine = np.eye(4)
    affine[:3] = np.c_[Rotation.from_rotvec([0.3, 0.2, 0.1]).as_matrix() * [hand, 1, 2], [5, 6, 7]]
    image = nibabel.MGHImage(np.zeros((8, 9, 10), np.uint8), affine)
    header = image.header
    info = {"head": [2, 0, 20], "valid": "1", "filename": "orig.mgz", "volume": image.shape}
    info |= {"voxelsize": header["delta"], "cras": header["Pxyz_c"]}
    info |= dict(zip(("xras", "yras", "zras"), header["Mdc"], strict=True))
    (tmp_path / "surf").mkdir()
    (tmp_path / "mri").mkdir()
    image.to_filename(tmp_path / "mri/orig.mgz")
    expected = nibabel.affines.apply_affine(
        affine @ np.linalg.inv(header.get_vox2ras_tkr()), BALL.points
    )
    for footer in (info, None):
        for name, points in (("lh.white", expected), ("lh.sphere.reg", BALL.points)):
            path, notes = tmp_path / "surf" / name, Notes()
            nibabel.freesurfer.write_geometry(path, BALL.points, BALL.faces, "test", footer)
            write_surface(read_surface(path, notes), path)
            np.testing.assert_allclose(read_surface(path, notes).points, points, atol=1e-4)
            assert notes == Notes()


def test_a_real_white_surface_wraps_its_white_matter(data):
    subject = data / "freesurfer-subjects/subject1"
    labels, white = read_labels(subject), read_surface(subject / "surf/lh.white")
    inside = labels.to_voxels(white.points - white.vertex_normals)
    assert np.mean(map_coordinates(labels.values, inside.T, order=0) == 2) > 0.9


def test_gzipped_gifti(tmp_path):
    write_surface(BALL, tmp_path / "s.gii")
    (tmp_path / "s.gii.gz").write_bytes(gzip.compress((tmp_path / "s.gii").read_bytes()))
    assert read_surface(tmp_path / "s.gii.gz").volume == pytest.approx(BALL.volume)


@pytest.mark.parametrize("name", NAMES)
def test_a_truncated_file_is_refused_in_silence(tmp_path, name, capfd):
    write_surface(BALL, tmp_path / name)
    whole = (tmp_path / name).read_bytes()
    for length in np.linspace(0, len(whole) - 12, 60).astype(int):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"truncated|empty|no triangles"):
            read_surface(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["s.ply", "s.obj", "s.stl", "lh.white"])
@given(place=st.floats(0, 0.999), byte=st.integers(0, 255))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, place, byte):
    path = tmp_path_factory.getbasetemp() / name
    write_surface(BALL, path)
    content = bytearray(path.read_bytes())
    content[int(place**3 * len(content))] = byte
    path.write_bytes(content)
    try:
        assert read_surface(path).face_areas.min() > 0
    except InputError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize(
    ("name", "count", "claim"),
    [
        ("s.vtk", b"POINTS 40", b"POINTS 2000000000"),
        ("s.vtp", b'NumberOfPoints="40"', b'NumberOfPoints="2000000000"'),
        ("s.ply", b"vertex 40", b"vertex 2000000000"),
        ("s.gii", b'Dim0="40"', b'Dim0="2000000000"'),
        ("s.stl", b" L\0\0\0", b" L\0\0\x7f"),
        ("lh.white", b"\n\0\0\0(", b"\n\x7f\0\0("),
    ],
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, name, count, claim):
    write_surface(BALL, tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(count, claim, 1))
    with pytest.raises(InputError, match="the limit is"):
        read_mesh(tmp_path / name)


def test_a_wrong_cell_length_is_refused_before_vtk_meets_it(tmp_path):
    write_surface(BALL, tmp_path / "s.vtk")
    content = (tmp_path / "s.vtk").read_bytes()
    (tmp_path / "s.vtk").write_bytes(content.replace(b" 304\n\0\0\0\3", b" 304\n\x30\0\0\3"))
    with pytest.raises(InputError, match="damaged"):
        read_surface(tmp_path / "s.vtk")


def test_legacy_files_are_written_as_4_2_and_read_in_either_layout(tmp_path):
    ball, path = sphere(40), tmp_path / "ball.vtk"
    write_surface(ball, path)
    assert path.read_bytes().startswith(b"# vtk DataFile Version 4.2")
    writer = vtkPolyDataWriter()
    writer.SetInputData(to_polydata(ball))
    writer.SetHeader("SPACE=RAS")
    writer.SetFileName(str(path))
    writer.Write()
    assert b"OFFSETS" in path.read_bytes()
    assert np.array_equal(read_surface(path).faces, ball.faces)
