"""Whole runs through the panel, with the real child process, and the ways that they can end."""

import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil
import pytest
import slicer
from host.user import User
from modules import journey

from Utilities import extension


def descendants():
    return set(psutil.Process().children(recursive=True))


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def working(host, data):
    """A user whose long job is under way, and the job's processes: launcher, child, workers."""
    user, before = User(host, "StriatalMapping"), descendants()
    subjects = [host.load_labels(data / "synthseg" / f"sub-0{n}.nii.gz") for n in (1, 2)]
    user.set(task="subjects", subjects=subjects, verticesSetting=20_000, workers=2)
    user.click("applyButton")
    assert not user.ui.applyButton.enabled
    host.wait(lambda: len(descendants() - before) == 4 and user.status != "Starting")
    processes = sorted(descendants() - before, key=lambda each: len(each.parents()))
    yield user, processes
    host.wait(lambda: not any(map(alive, processes)), timeout=20)
    assert user.ui.result.nodeCount() == 0
    assert not list(host.folder.glob("BrainShape-*/arguments.json"))


def test_a_first_day_from_the_checkout(host, data, tmp_path):
    journey.map_two_people(host, data, tmp_path)


def test_a_first_day_from_the_archive(data, tmp_path):
    with zipfile.ZipFile(extension.write_archive(tmp_path)) as archive:
        archive.extractall(tmp_path / "Extensions é")
    (root,) = (tmp_path / "Extensions é").glob(f"*/{extension.MODULES_FOLDER}")
    # Each process that takes the library from the archive, and not the checkout, leaves a mark.
    (root / "brainshape" / "_version.py").write_text(
        f"VERSION = '0'\nopen({str(tmp_path / 'users')!r}, 'a').write('x')\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(extension.ROOT / "Testing")}
    command = [sys.executable, "-P", journey.__file__, root, data, tmp_path]
    subprocess.run(command, env=environment, cwd=tmp_path, check=True)
    assert len((tmp_path / "users").read_text()) >= 2


def test_cancel_ends_every_process(host, working):
    user, _ = working
    user.click("cancelButton")
    user.wait()
    assert (user.status, host.dialogs) == ("Cancelled.", [])
    assert user.ui.applyButton.enabled


def test_closing_the_scene_cancels(host, working):
    user, _ = working
    slicer.mrmlScene.Clear()
    user.wait()
    assert not host.dialogs
    assert "To apply, choose" in user.status


def test_a_child_that_dies_is_reported(host, working):
    user, (_, child, *_) = working
    child.send_signal(signal.SIGKILL)
    user.wait()
    assert "stopped unexpectedly" in host.dialogs[0]


def test_a_refusal_is_one_plain_message_that_names_the_node(host, data):
    user = User(host, "StriatalMapping")
    labels = host.load_labels(data / "synthseg" / "sub-01.nii.gz")
    user.logic.choose("surface", labels=labels, structure="left-hipocampus")
    user.apply()
    assert host.dialogs == [user.status]
    assert user.status.startswith("sub-01: no voxel is labelled left-hipocampus")
    assert user.ui.applyButton.enabled


def test_inputs_outlast_a_reopened_scene_and_a_deleted_one_is_not_replaced(host, tmp_path):
    user = User(host, "StriatalMapping")
    source, target = (slicer.mrmlScene.AddNewNodeByClass("vtkMRMLModelNode", n) for n in "ab")
    user.set(source=source, target=target)
    host.save_scene(tmp_path / "scene.mrb")
    host.open_scene(tmp_path / "scene.mrb")
    assert user.ui.applyButton.enabled
    slicer.mrmlScene.RemoveNode(user.ui.source.currentNode())
    assert user.status == "To apply, choose: Source."


def test_apply_says_that_a_file_is_missing(host):
    user = User(host, "StriatalMapping")
    user.set(task="cohort", cohort=Path("/no/such.csv"))
    assert (
        user.status == user.ui.applyButton.toolTip == "Cohort table: /no/such.csv does not exist."
    )
    assert not user.ui.applyButton.enabled


def test_nothing_starts_if_the_packages_are_declined(host, data):
    user, host.absent, host.consent = User(host, "StriatalMapping"), {"nibabel"}, False
    user.set(task="cohort", cohort=data / "synthseg")
    user.click("applyButton")
    assert user.status.startswith("nibabel: not installed")
    assert not (host.installs or user.sees("cancelButton"))


def test_a_folder_that_is_no_result_is_refused(host, tmp_path):
    user, host.chosen_folder = User(host, "StriatalMapping"), tmp_path
    user.click("openButton")
    assert "there is no result.json here" in host.dialogs[0]
