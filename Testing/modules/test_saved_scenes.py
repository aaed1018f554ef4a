"""A saved scene reopens as it was saved, as a bundle or from the Save dialog."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import slicer
from host.user import User
from modules.journey import differs, picture
from shapes import sphere

from brainshape.errors import InputError
from brainshape.geometry.volume import LabelVolume, Volume
from BrainShapeSlicer import Labels, Scalars, Series, Stage, nodes

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
BALL = sphere(400, 10)
formats = pytest.mark.parametrize("suffix", [".mrb", ".mrml"])


@pytest.fixture
def folders(tmp_path):
    """Two results whose nodes have the same names."""
    for kind in ("pair", "striatum"):
        with zipfile.ZipFile(FIXTURES / f"{kind}.zip") as archive:
            archive.extractall(tmp_path / kind / "result")
    return [tmp_path / kind / "result" for kind in ("pair", "striatum")]


@pytest.fixture
def logic(host):
    yield host.load("StriatalMapping").StriatalMappingLogic()
    assert not host.dialogs


def new_stage(name="result"):
    return Stage(slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTextNode", name))


def is_visible(node):
    return node.GetDisplayNode().GetVisibility()


def visible_points():
    shown = filter(is_visible, models())
    return {node.GetName(): slicer.util.arrayFromModelPoints(node).copy() for node in shown}


def models():
    every = slicer.util.getNodesByClass("vtkMRMLModelNode")
    return [node for node in every if not node.GetHideFromEditors()]


def assert_same(first, second):
    assert first and first.keys() == second.keys()
    for name in first:
        np.testing.assert_allclose(first[name], second[name], atol=1e-4)


@formats
def test_each_of_two_results_keeps_its_models(host, tmp_path, suffix):
    for name, shift in (("first", 0), ("second", 5)):
        with (stage := new_stage(name)).drawing():
            for key in ("ball", "Ball", "患者", "对照"):
                stage.model(key, BALL.with_points(BALL.points + shift + len(stage.parts.all())))
    before = {node.GetID(): slicer.util.arrayFromModelPoints(node).copy() for node in models()}
    host.save_scene(tmp_path / f"scene{suffix}")
    host.open_scene(tmp_path / f"scene{suffix}")
    assert_same(before, {node.GetID(): slicer.util.arrayFromModelPoints(node) for node in models()})


@formats
def test_the_picture_is_the_same_with_its_grey_and_its_legends(host, tmp_path, suffix):
    values = Scalars(np.where(BALL.points[:, 2] > 0, 5, np.nan), "Effect", "heat", (0, 9))
    with (stage := new_stage()).drawing():
        stage.model("left", BALL, values)
        stage.model("right", BALL, values, view=2)
    before = picture(host)
    host.save_scene(tmp_path / f"scene{suffix}")
    host.open_scene(tmp_path / f"scene{suffix}")
    assert np.abs(picture(host) - before).max() <= 20


@formats
def test_every_kind_of_part_comes_back(host, tmp_path, suffix):
    values = np.pad(np.full((4, 4, 4), 3), 3)
    with (stage := new_stage()).drawing():
        stage.model("parts", BALL, Labels(BALL.points[:, 0] > 0, "Side", {1: 'a "b" \\c'}))
        stage.volume("distance", Volume(values / 7, np.eye(4)), "mm")
        stage.segmentation("atlas", LabelVolume(values, np.eye(4), {"box": (3,)}))
        stage.deformation("grid", Volume(np.full((4, 4, 4, 3), 0.1), np.diag([9.0, 9, 9, 1])))
        stage.sequence("flow", [BALL, BALL.with_points(2 * BALL.points)], [0, 1])
        stage.lines("none", np.zeros((0, 2, 3)))
        stage.table("quality", {"id": ["007", "b"], "score": [1 / 3, np.nan]})
        stage.plot("Energy", dict.fromkeys("ab", Series([0, 1], [3, 2])), "x", "y")
    keys = set(stage.parts.all())
    host.save_scene(tmp_path / f"scene{suffix}")
    host.open_scene(tmp_path / f"scene{suffix}")
    assert set(Stage(slicer.util.getNode("result")).parts.all()) == keys
    assert slicer.util.getNode("Energy").GetNumberOfPlotSeriesNodes() == 2


def test_a_scene_whose_files_another_overwrote_is_drawn_again(host, logic, folders, tmp_path):
    logic.open(folders[0])
    logic.show(view="features")
    before = visible_points()
    host.save_scene(tmp_path / "scenes/first.mrml")
    host.reset()
    logic.open(folders[1])
    for node in logic.show(view="features").values():
        if node.IsA("vtkMRMLModelNode"):
            slicer.util.arrayFromModelPoints(node)[:] *= 2
    for node, name in zip(models()[::-1], before, strict=False):
        node.SetName(name)
    host.save_scene(tmp_path / "scenes/second.mrml")
    host.open_scene(tmp_path / "scenes/first.mrml")
    assert_same(before, visible_points())
    assert logic.result.kind == "pair"


@formats
def test_a_part_that_the_user_edited_comes_back_edited(host, logic, folders, tmp_path, suffix):
    model = logic.open(folders[0])["source checkerboard"]
    slicer.util.arrayFromModelPoints(model)[:] *= 1.1
    slicer.util.arrayFromModelPointsModified(model)
    before = visible_points()
    host.save_scene(tmp_path / f"scene{suffix}")
    host.open_scene(tmp_path / f"scene{suffix}")
    assert_same(before, visible_points())


def test_parts_that_were_saved_in_one_file_are_drawn_again(host, logic, folders, tmp_path):
    """As format 1 saved two results."""
    logic.open(folders[0])
    before = visible_points()
    host.save_scene(tmp_path / "scene.mrml")
    first, second, *_ = (f"{name}.vtk" for name in before)
    text = (tmp_path / "scene.mrml").read_text().replace(f'"{second}"', f'"{first}"')
    (tmp_path / "scene.mrml").write_text(text.replace("BrainShape.Stamp", "Other"))
    host.open_scene(tmp_path / "scene.mrml")
    assert_same(before, visible_points())


@formats
@pytest.mark.parametrize("name", ["R&D", "a<b> \"c\" 'd' #1", "tab\tand\x01", "患者", "con"])
def test_no_name_or_path_breaks_a_scene(host, logic, folders, tmp_path, name, suffix):
    logic.open(shutil.move(folders[0], tmp_path / name))
    before = visible_points()
    host.save_scene(tmp_path / f"scene{suffix}")
    shutil.rmtree(tmp_path / name)
    host.open_scene(tmp_path / f"scene{suffix}")
    assert_same(before, visible_points())
    assert logic.show(view="morph")["morph"]


def test_a_table_cell_that_slicer_cannot_read_back_is_restored(host, logic, folders, tmp_path):
    for file in (folders[1] / "quality.csv", folders[1] / "result.json"):
        file.write_text(file.read_text().replace("phantom-2", "scan #2"))
    logic.open(folders[1])
    before = nodes.rowsFromNode(logic.show(view="mean")["quality"])
    host.save_scene(tmp_path / "scene.mrb")
    host.open_scene(tmp_path / "scene.mrb")
    assert nodes.rowsFromNode(logic.nodes["quality"]) == before
    assert "scan #2" in [row["id"] for row in before]


@formats
def test_adding_a_scene_shows_its_result_alone(host, logic, folders, tmp_path, suffix):
    logic.open(folders[0])
    before = picture(host)
    host.save_scene(tmp_path / f"scene{suffix}")
    host.reset()
    logic.open(folders[1])
    earlier = logic.show(view="features")
    host.open_scene(tmp_path / f"scene{suffix}", add=True)
    assert not any(is_visible(node) for node in models() if node in earlier.values())
    assert not differs(picture(host), before)
    assert logic.result.kind == "pair"
    assert len({node.GetName() for node in models()}) == len(models())


@pytest.mark.parametrize("source", ["folder", "format 1"])
def test_no_text_node_is_long_enough_to_freeze_a_tooltip(host, logic, folders, tmp_path, source):
    logic.open(folders[0]) if source == "folder" else host.open_scene(FIXTURES / "pair.mrb")
    for _ in range(2):
        assert max(len(n.GetText()) for n in slicer.util.getNodesByClass("vtkMRMLTextNode")) < 200
        host.save_scene(tmp_path / "scene.mrml")
        host.open_scene(tmp_path / "scene.mrml")
    assert logic.result.mapping.quality["round_trip_mm"] < 1


def test_a_large_result_does_not_stay_in_the_temporary_folder(host, logic, tmp_path, monkeypatch):
    monkeypatch.setattr("BrainShapeSlicer.stored.LARGEST_BYTES", 100)
    cube = nodes.addLabelMap(Volume(np.pad(np.full((9, 9, 9), 1), 3), np.eye(4)), "cube")
    logic.run("surface", labels=cube, structure="1", neighbours=(), vertices=200)
    host.save_scene(tmp_path / "scene.mrb")
    for each in host.folder.glob("BrainShape-*"):
        shutil.rmtree(each)
    host.open_scene(tmp_path / "scene.mrb")
    assert logic.result.is_closed
    assert slicer.app.defaultScenePath in logic.notes


def test_a_folder_that_another_run_replaced_is_not_shown(host, logic, folders, monkeypatch):
    monkeypatch.setattr("BrainShapeSlicer.stored.LARGEST_BYTES", 100)
    logic.open(folders[0])
    host.save_scene(scene := folders[0].parent / "scene.mrb")
    shutil.copytree(folders[1], folders[0], dirs_exist_ok=True)
    host.open_scene(scene)
    with pytest.raises(InputError, match="another run has since replaced"):
        logic.show(view="morph")


def test_what_a_results_link_leads_to_is_not_put_into_the_scene(host, logic, folders, tmp_path):
    (tmp_path / "private").write_text("not for sharing")
    (folders[0] / "report.html").unlink()
    (folders[0] / "report.html").symlink_to(tmp_path / "private")
    assert logic.open(folders[0]) and str(folders[0]) in logic.notes
    assert not slicer.util.getNodesByClass("vtkMRMLSequenceNode")


def test_opening_results_offers_the_package_that_reads_them(host, folders):
    user, host.absent, host.chosen_folder = User(host, "StriatalMapping"), {"nibabel"}, folders[0]
    user.click("openButton")
    assert "nibabel" in host.installs[0][0][0] and user.logic.nodes
