"""What a drawing names appears in the views, and nothing else does."""

import numpy as np
import pytest
import slicer
from PySide6.QtCore import QRect
from shapes import sphere

from brainshape.geometry.volume import LabelVolume, Volume
from BrainShapeSlicer import Controls, Labels, Scalars, Series, Stage, layouts, nodes
from BrainShapeSlicer.colours import distinctColour

BALL = sphere(400, 10)


def new_stage(name="result"):
    return Stage(slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTextNode", name))


def hue_at(host, row, view="1"):
    """The colour in the middle column of a view, scaled so that shading does not count."""
    pixel = host.views.view(view).pixels(200, 200)[row, 100].astype(float)
    return pixel / pixel.max()


def panes(host):
    return [tag for _, tag, _ in host.views.panes(QRect(0, 0, 100, 100))]


def test_values_are_coloured_and_missing_ones_are_grey_after_reopening(host, tmp_path):
    stage, height = new_stage(), BALL.points[:, 2]
    with stage.drawing():
        stage.model("ball", BALL, Scalars(np.where(height > 0, 5, np.nan), "", "heat", (5, 9)))
    host.save_scene(tmp_path / "scene.mrb")
    for _ in range(2):
        assert hue_at(host, 75) == pytest.approx([1, 0, 0], abs=0.05)
        assert hue_at(host, 125) == pytest.approx([1, 1, 1], abs=0.05)
        host.open_scene(tmp_path / "scene.mrb")
        assert set(Stage(slicer.util.getNode("result")).parts.all()) == {"ball", "heat colours"}


def test_labels_have_their_own_colours_and_a_legend(host):
    stage, labels = new_stage(), np.where(BALL.points[:, 2] > 0, 7, 3)
    with stage.drawing():
        node = stage.model("ball", BALL, Labels(labels, "Part", {3: "low", 5: "none", 7: "top"}))
    for row, place in ((125, 0), (75, 2)):
        colour = np.array(distinctColour(place))
        assert hue_at(host, row) == pytest.approx(colour / colour.max(), abs=0.05)
    legend = slicer.modules.colors.logic().GetColorLegendDisplayNode(node)
    assert (legend.GetTitleText(), legend.GetVisibility()) == ("Part", 1)


def test_a_lone_label_is_named_in_the_legend(host):
    stage = new_stage()
    with stage.drawing():
        node = stage.model("ball", BALL, Labels(BALL.points[:, 2] > 0, "Part", {1: "top"}))
    colour = np.array(distinctColour(0))
    assert hue_at(host, 75) == pytest.approx(colour / colour.max(), abs=0.05)
    table = node.GetDisplayNode().GetColorNode()
    assert [table.GetColorName(k) for k in range(table.GetNumberOfColors())] == ["top", "Other"]


def test_a_view_made_by_the_drawing_shows_the_legend(host):
    stage = new_stage()
    with stage.drawing():
        node = stage.model("ball", BALL, Scalars(BALL.points[:, 0], "Left to right"), view=2)
    manager = host.views.view("2").group.GetDisplayableManagerByClassName(
        "vtkMRMLColorLegendDisplayableManager"
    )
    actor = manager.GetColorLegendActor(
        slicer.modules.colors.logic().GetColorLegendDisplayNode(node)
    )
    assert (actor.GetTitle(), actor.GetVisibility()) == ("Left to right", 1)


def test_only_what_is_named_shows_and_the_layout_follows(host):
    stage = new_stage()
    with stage.drawing():
        first, second = stage.model("a", BALL), stage.model("b", BALL, view=2)
        chart = stage.plot("Energy", {"total": Series([0, 1], [3, 2])}, "x", "y")
        table = stage.table("Quality", {"id": ["007", "b"], "score": [1.5, 2]})
    assert panes(host) == ["1", "2", "PlotView1", "TableView1"]
    assert slicer.util.getNodesByClass("vtkMRMLPlotViewNode")[0].GetPlotChartNode() is chart
    assert slicer.util.getNodesByClass("vtkMRMLTableViewNode")[0].GetTableNode() is table
    assert table.GetCellText(0, 0) == "007"
    with stage.drawing():
        assert stage.model("a", BALL) is first
    assert panes(host) == ["1"]
    assert (first.GetDisplayVisibility(), second.GetDisplayVisibility()) == (1, 0)
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    folders = {hierarchy.GetItemParent(hierarchy.GetItemByDataNode(n)) for n in (first, chart)}
    assert [hierarchy.GetItemName(folder) for folder in folders] == ["result"]
    other = new_stage("another")
    with other.drawing():
        other.model("a", BALL)
    assert first.GetDisplayVisibility() == 0


def test_the_camera_stays_for_a_small_change_and_follows_a_large_one(host):
    stage = new_stage()
    for shift, expected in ((0, 0), (1, 0), (300, 300)):
        with stage.drawing():
            stage.model("ball", BALL.with_points(BALL.points + shift))
        assert layouts.cameraNode(1).GetFocalPoint() == pytest.approx([expected] * 3, abs=0.1)


def test_a_deleted_node_comes_back(host):
    stage = new_stage()
    for _ in range(2):
        with stage.drawing():
            node = stage.model("ball", BALL, Scalars(BALL.points[:, 0], "x"))
        assert node.GetPolyData().GetNumberOfPoints() == 400
        slicer.mrmlScene.RemoveNode(node)


def test_a_sequence_plays(host):
    stage, frames = new_stage(), [BALL.with_points(BALL.points * size) for size in (1, 1.5, 2)]
    with stage.drawing():
        sizes = Scalars(np.repeat([[1.0], [1.5], [2]], 400, axis=1), "Size")
        node = stage.sequence("flow", frames, [0, 0.5, 1], sizes)
    assert stage.parts.get("flow browser").GetSelectedItemNumber() == 0
    stage.parts.get("flow browser").SetSelectedItemNumber(2)
    assert slicer.util.arrayFromModelPoints(node) == pytest.approx(frames[2].points)
    assert set(slicer.util.arrayFromModelPointData(node, "Shown")) == {2}


def test_volumes_segmentations_grids_and_glyphs(host):
    stage, values = new_stage(), np.zeros((20, 20, 20), np.int64)
    values[5:15, 5:15, 5:15] = 4
    with stage.drawing():
        stage.volume("distance", Volume(values.astype(float), np.eye(4)), "mm", "heat", (0, 4))
        atlas = stage.segmentation("atlas", LabelVolume(values, np.eye(4), {"box": (4,)}))
        grid = stage.deformation("grid", Volume(np.ones((4, 4, 4, 3)), np.diag([-9.0, 9, 9, 1])))
        arrows = stage.arrows("momenta", np.zeros((1, 3)), np.array([[0, 0, 8.0]]))
        lines = stage.lines("border", np.array([[[0, 0, 0], [5.0, 0, 0]]]))
    assert panes(host) == ["1", "Red", "Green", "Yellow"]
    assert nodes.labelsFromNode(atlas).mask("box").sum() == 1000
    assert grid.GetTransformToParent().TransformPoint(-9, 9, 9) == pytest.approx((-8, 10, 10))
    assert arrows.GetPolyData().GetBounds()[5] == pytest.approx(8)
    assert lines.GetPolyData().GetBounds()[1] == pytest.approx(5)
    assert hue_at(host, 30, "Red")[2] < 0.1


def test_controls_fall_back_clamp_and_step():
    controls = Controls({"view": "gone", "subject": "b", "subjectNext": True, "mode": 99})
    assert controls.choice("view", {"x": "X", "y": "Y"}) == "x"
    assert controls.choice("subject", "abc") == "c"
    assert controls.integer("mode", 1, 6) == 6
    assert Controls(controls.chosen).choice("subject", "abc") == "c"


def test_nothing_covers_a_result_on_the_slices(host):
    image = Volume(np.ones((9, 9, 9), np.int16), np.eye(4))
    nodes.addLabelMap(image, "sample")
    with (stage := new_stage()).drawing():
        node = stage.volume("distance", image, "mm")
    layers = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    assert {each.GetLabelVolumeID() for each in layers} == {None}
    # The corner text is at the lower left.
    legendOf = slicer.modules.colors.logic().GetColorLegendDisplayNode
    assert legendOf(node).GetPosition()[0] > 0.5
    with stage.drawing():
        stage.volume("mask", image)
    assert not legendOf(node).GetVisibility()
    with (other := new_stage("another")).drawing():
        ball = other.model("ball", BALL, Scalars(BALL.points[:, 0], "x"), inSlices=True)
    assert legendOf(ball).GetViewNodeIDs() == (layouts.viewId(1),)
    assert {each.GetBackgroundVolumeID() for each in layers} == {None}


def test_a_series_of_one_point_is_one_that_vtk_can_plot(host):
    with (stage := new_stage()).drawing():
        stage.plot("Tree", {"root": Series([2], [3], points=True, labels=["a"])}, "x", "y")
    assert (
        nodes.rowsFromNode(stage.parts.get("Tree data 1"))
        == [{"x": "2", "y": "3", "label": "a"}] * 2
    )


def test_a_charts_axes_follow_its_data(host):
    stage = new_stage()
    for top in (1, 100):
        with stage.drawing():
            chart = stage.plot("Size", {"a": Series([0, 1, 2], [0, top, np.nan])}, "x", "y")
        assert not chart.GetYAxisRangeAuto()
        assert chart.GetYAxisRange() == pytest.approx((-0.05 * top, 1.05 * top))
