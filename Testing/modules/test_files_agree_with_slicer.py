"""Slicer's own readers and writers put things where the library's do."""

import numpy as np
import pytest
import slicer
from scipy.spatial.transform import Rotation
from shapes import sphere
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from brainshape.geometry.polydata import from_polydata, to_polydata
from brainshape.geometry.volume import Volume
from brainshape.io.surfaces import read_surface, write_surface
from brainshape.io.volumes import read_labels, read_volume, write_volume
from brainshape.notes import Notes

AFFINE = np.eye(4)
AFFINE[:3] = np.c_[Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix() * [1, 2, -1.5], [9, -40, 7]]


@pytest.fixture
def scene():
    return slicer.vtkMRMLScene()


def storage(scene, kind, path):
    node = scene.AddNewNodeByClass(kind)
    node.SetFileName(str(path))
    return node


@pytest.mark.parametrize("suffix", [".vtp", ".vtk", ".stl", ".ply", ".obj"])
def test_models_in_both_directions(scene, tmp_path, suffix):
    ball = sphere(40, 10.0)
    ball = ball.with_points(ball.points + np.array([30, -20, 5]))
    model = scene.AddNewNodeByClass("vtkMRMLModelNode")
    write_surface(ball, tmp_path / f"ours{suffix}")
    assert storage(scene, "vtkMRMLModelStorageNode", tmp_path / f"ours{suffix}").ReadData(model)
    np.testing.assert_allclose(from_polydata(model.GetPolyData()).centre, ball.centre, atol=1e-4)
    if suffix == ".obj":
        return  # Slicer writes these through a render window.
    model.SetAndObservePolyData(to_polydata(ball))
    for space in (
        slicer.vtkMRMLStorageNode.CoordinateSystemRAS,
        slicer.vtkMRMLStorageNode.CoordinateSystemLPS,
    ):
        path, notes = tmp_path / f"theirs{suffix}", Notes()
        writer = storage(scene, "vtkMRMLModelStorageNode", path)
        writer.SetCoordinateSystem(space)
        assert writer.WriteData(model)
        np.testing.assert_allclose(read_surface(path, notes).centre, ball.centre, atol=1e-4)
        assert not notes.warnings


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".mha"])
def test_a_voxel_of_an_oblique_left_handed_volume(scene, tmp_path, suffix):
    values, path = np.zeros((4, 5, 6), np.uint8), tmp_path / f"v{suffix}"
    values[1, 3, 4] = 1
    write_volume(Volume(values, AFFINE), path)
    node, matrix = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode"), vtkMatrix4x4()
    assert storage(scene, "vtkMRMLVolumeArchetypeStorageNode", path).ReadData(node)
    node.GetIJKToRASMatrix(matrix)
    index = vtk_to_numpy(node.GetImageData().GetPointData().GetScalars()).argmax()
    place = matrix.MultiplyPoint([*np.unravel_index(index, values.shape, order="F"), 1])
    np.testing.assert_allclose(place, AFFINE @ [1, 3, 4, 1], atol=1e-4)
    assert storage(scene, "vtkMRMLVolumeArchetypeStorageNode", path).WriteData(node)
    back = read_volume(path)
    np.testing.assert_allclose(back.to_ras(np.argwhere(back.values)[0]), place[:3], atol=1e-4)


@pytest.mark.parametrize("second", [(7, 9), (4, 9)], ids=["apart", "overlapping"])
def test_a_segmentation_with_layers_and_offset_extents(scene, tmp_path, second):
    node, matrix = scene.AddNewNodeByClass("vtkMRMLSegmentationNode"), vtkMatrix4x4()
    matrix.DeepCopy(AFFINE.ravel())
    spans = {"Left caudate nucleus": (3, 5), "Left-Putamen": second}
    for name, (first, last) in spans.items():
        image, segment = slicer.vtkOrientedImageData(), slicer.vtkSegment()
        image.SetExtent(first, last, -4, -3, 10, 11)
        image.SetImageToWorldMatrix(matrix)
        ones = np.ones(image.GetNumberOfPoints(), np.uint8)
        image.GetPointData().SetScalars(numpy_to_vtk(ones, deep=True))
        segment.SetName(name)
        segment.AddRepresentation("Binary labelmap", image)
        node.GetSegmentation().AddSegment(segment)
    path = tmp_path / "v.seg.nrrd"
    assert storage(scene, "vtkMRMLSegmentationStorageNode", path).WriteData(node)
    volume = read_labels(path)
    for name, (first, last) in spans.items():
        places = volume.to_ras(np.argwhere(volume.mask(name)))
        assert len(places) == 4 * (last - first + 1)
        expected = AFFINE @ [(first + last) / 2, -3.5, 10.5, 1]
        np.testing.assert_allclose(places.mean(axis=0), expected[:3], atol=1e-4)
