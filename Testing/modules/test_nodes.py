"""Nodes become library objects and files at the place where Slicer shows them."""

import json
from pathlib import Path

import numpy as np
import pytest
import slicer
import vtk
from shapes import sphere

from brainshape.errors import InputError
from brainshape.geometry.volume import LabelVolume, Volume
from brainshape.io.surfaces import read_surface
from brainshape.io.volumes import read_labels, read_volume
from brainshape.pipeline.cohort import read_cohort
from BrainShapeSlicer import InputFiles, models, nodes

AFFINE = np.array([[0, 0, -2.0, 30], [1, 0, 0, -8], [0, -1.5, 0, 12], [0, 0, 0, 1]])
TURN = np.array([[0, -1.0, 0, 5], [1, 0, 0, -20], [0, 0, 1, 7], [0, 0, 0, 1]])
SHIFT = np.array([4.0, -3.0, 6.0])


def blocks():
    values = np.zeros((14, 12, 10), np.int16)
    values[2:6, 3:7, 2:5], values[8:12, 4:9, 4:8] = 1, 2
    return LabelVolume(values, AFFINE, {"left-caudate": (1,), "left-putamen": (2,)})


def centre(volume, mask):
    return volume.to_ras(np.argwhere(mask).mean(axis=0))


def add(kind, name="node"):
    return slicer.mrmlScene.AddNewNodeByClass(f"vtkMRML{kind}Node", name)


def place(node, kind):
    """Put a node under a transform, and return what that does to points."""
    if kind == "none":
        return lambda points: points
    if kind == "linear":
        parent = add("LinearTransform")
        parent.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(TURN))
    else:
        parent, grid = add("GridTransform"), np.diag([50.0, 50, 50, 1])
        grid[:3, 3] = -100
        nodes.fillGridTransform(parent, Volume(np.broadcast_to(SHIFT, (5, 5, 5, 3)), grid))
    node.SetAndObserveTransformNodeID(parent.GetID())
    return lambda points: (
        points @ TURN[:3, :3].T + TURN[:3, 3] if kind == "linear" else points + SHIFT
    )


transforms = pytest.mark.parametrize("transform", ["none", "linear", "warp"])


@transforms
@pytest.mark.parametrize("kind", ["LabelMapVolume", "Segmentation"])
def test_labels_keep_their_place(host, tmp_path, kind, transform):
    original, node = blocks(), add(kind, "tête: 1/2")
    (nodes.fillSegmentation if kind == "Segmentation" else nodes.fillVolume)(node, original)
    moved = place(node, transform)
    written = read_labels(InputFiles(tmp_path).path(node))
    name = "left-putamen" if kind == "Segmentation" else "2"
    expected = moved(centre(original, original.values == 2))
    assert centre(written, written.mask(name)) == pytest.approx(expected, abs=0.05)
    assert written.mask(name).sum() == 80
    assert (node.GetParentTransformNode() is None) == (transform == "none")


def test_overlapping_segments_are_found_by_name(host):
    node = add("Segmentation")
    node.SetSourceRepresentationToClosedSurface()
    node.GetSegmentation().SetConversionParameter(
        "Reference image geometry", "1;0;0;-20;0;1;0;-20;0;0;1;-20;0;0;0;1;0;40;0;40;0;40;"
    )
    for name, x in (("Left Caudate", 0), ("putamen_L", 6)):
        mesh = models.shadedMesh(sphere(200, 6).with_points(sphere(200, 6).points + np.r_[x, 0, 0]))
        node.AddSegmentFromClosedSurfaceRepresentation(mesh, name)
    labels = nodes.labelsFromNode(node)
    assert centre(labels, labels.mask("left-caudate")) == pytest.approx([0, 0, 0], abs=0.3)
    assert centre(labels, labels.mask("left-putamen")) == pytest.approx([6, 0, 0], abs=0.3)


def test_a_label_map_exported_from_a_segmentation_keeps_its_names(host):
    segmentation, node = add("Segmentation"), add("LabelMapVolume")
    nodes.fillSegmentation(segmentation, blocks())
    slicer.modules.segmentations.logic().ExportAllSegmentsToLabelmapNode(segmentation, node)
    assert nodes.labelsFromNode(node).mask("left-putamen").sum() == 80


@transforms
def test_a_model_keeps_its_place_and_arrays(host, tmp_path, transform):
    original, node = sphere(100, 10), add("Model")
    models.updateMesh(node, original.with_arrays({"height": original.points[:, 2]}))
    moved = place(node, transform)
    written = read_surface(InputFiles(tmp_path).path(node))
    assert written.points == pytest.approx(moved(original.points), abs=1e-4)
    assert list(written.arrays) == ["height"]


def test_a_mirrored_model_still_faces_outward(host):
    node, mirror = add("Model"), add("LinearTransform")
    models.updateMesh(node, sphere(100))
    mirror.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(np.diag([-1.0, 1, 1, 1])))
    node.SetAndObserveTransformNodeID(mirror.GetID())
    assert nodes.surfaceFromNode(node).volume > 0


def test_a_scalar_volume_keeps_its_values(host, tmp_path):
    values, node = np.random.default_rng(0).random((4, 5, 6), np.float32), add("ScalarVolume")
    nodes.fillVolume(node, Volume(values, AFFINE))
    written = read_volume(InputFiles(tmp_path).path(node))
    assert np.array_equal(written.values, values)
    assert written.affine == pytest.approx(AFFINE)


def test_markups_are_written_in_the_world_and_must_be_placed(host, tmp_path):
    points, node = np.array([[1.0, 2, 3], [4, 5, 6]]), add("MarkupsFiducial", "marks")
    nodes.fillPoints(node, points)
    moved = place(node, "linear")
    (markup,) = json.loads(Path(InputFiles(tmp_path).path(node)).read_text())["markups"]
    written = np.array([point["position"] for point in markup["controlPoints"]])
    assert markup["coordinateSystem"] == "LPS"
    assert written * [-1, -1, 1] == pytest.approx(moved(points))
    node.SetNthControlPointLabel(1, "tip")
    node.UnsetNthControlPointPosition(1)
    with pytest.raises(InputError, match="marks: the point tip has not been placed"):
        nodes.pointsFromNode(node)


def test_a_curve_is_written_as_drawn(host, tmp_path):
    node = add("MarkupsCurve")
    nodes.fillPoints(node, np.array([[0.0, 0, 0], [10, 10, 0], [20, 0, 0]]))
    (markup,) = json.loads(Path(InputFiles(tmp_path).path(node)).read_text())["markups"]
    assert (markup["type"], len(markup["controlPoints"])) == ("Curve", 21)


def test_streamlines_stay_lines(host, tmp_path):
    line, node = vtk.vtkLineSource(point1=(1, 2, 3), point2=(4, 5, 6)), add("Model")
    line.Update()
    node.SetAndObservePolyData(line.GetOutput())
    again = slicer.modules.models.logic().AddModel(InputFiles(tmp_path).path(node))
    assert again.GetPolyData().GetNumberOfLines() == 1
    assert again.GetPolyData().GetPoint(0) == (1, 2, 3)


def test_a_cohort_of_nodes_has_distinct_ids_and_speaks_of_nodes(host, tmp_path):
    files = InputFiles(tmp_path)
    subjects = [nodes.addLabelMap(blocks(), name) for name in ("aseg", "aseg", "=1+1")]
    subjects[1].SetName("aseg")
    rows = read_cohort(files.cohort(labels=subjects, age=[60, 70, 80])).rows
    assert [(row.id, row["age"]) for row in rows] == [
        ("aseg", "60"),
        ("aseg 2", "70"),
        ("=1+1", "80"),
    ]
    assert len({row.file("labels") for row in rows}) == 3
    assert files.reword(f"{rows[2].file('labels')}: odd") == "=1+1: odd"


@pytest.mark.parametrize("kind", ["Model", "LabelMapVolume", "Segmentation", "MarkupsFiducial"])
def test_an_empty_node_is_refused(host, tmp_path, kind):
    with pytest.raises(InputError, match="blank: it is empty"):
        InputFiles(tmp_path).path(add(kind, "blank"))


@pytest.mark.parametrize("kind", ["LabelMapVolume", "ScalarVolume", "Segmentation"])
def test_a_warp_that_bulges_out_of_the_grid_clips_nothing(host, tmp_path, kind):
    """A shear keeps volume. This one moves the middle of a block by 12 mm, and its edges not."""
    block = LabelVolume(np.pad(np.ones((20, 40, 8), np.int16), 1), np.eye(4), {"box": (1,)})
    node = add(kind)
    (nodes.fillSegmentation if kind == "Segmentation" else nodes.fillVolume)(node, block)
    grid, field = np.eye(4), np.zeros((3, 61, 3, 3))
    grid[:3] = [[50, 0, 0, -50], [0, 1, 0, -10], [0, 0, 50, -50]]
    field[..., 0] = 12 * np.exp(-(((np.arange(61) - 25) / 6) ** 2))[:, None]
    nodes.fillGridTransform(parent := add("GridTransform"), Volume(field, grid))
    node.SetAndObserveTransformNodeID(parent.GetID())
    path = InputFiles(tmp_path).path(node)
    values = read_labels(path).mask("box") if kind == "Segmentation" else read_volume(path).values
    assert values.sum() == pytest.approx(block.values.sum(), rel=0.01)


def test_imported_models_are_filled_on_a_grid_of_modest_size(host):
    node = add("Segmentation")
    node.SetSourceRepresentationToClosedSurface()
    for name, x in (("Left Caudate", 0), ("Left Putamen", 70)):
        ball = sphere(2000, 6).with_points(sphere(2000, 6).points + np.r_[x, 0, 0])
        node.AddSegmentFromClosedSurfaceRepresentation(models.shadedMesh(ball), name)
    labels = nodes.labelsFromNode(node)
    assert labels.spacing == pytest.approx([0.5] * 3)
    assert labels.mask("left-putamen").sum() / 8 == pytest.approx(ball.volume, rel=0.02)
    assert centre(labels, labels.mask("left-putamen")) == pytest.approx([70, 0, 0], abs=0.1)


def test_names_with_dots_stay_whole(host, tmp_path):
    files, names = InputFiles(tmp_path), ["sub.01", "sub.02", "t 0.5"]
    paths = [Path(files.path(nodes.addLabelMap(blocks(), name))) for name in names]
    assert [row.id for row in read_cohort(files.cohort(labels=paths))] == names
