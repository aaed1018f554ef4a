"""What a user does on a first day. As a script, it takes the modules, data and work folders."""

import shutil
import sys
from pathlib import Path

import numpy as np
import slicer
from host.application import Host
from host.user import User

NOT_BUNDLED = ("nibabel", "matplotlib", "jinja2", "tqdm", "threadpoolctl", "openpyxl", "numba")
LONGEST_PAUSE = 1.0  # CPU seconds in one turn of the event loop; the work itself takes many


def picture(host):
    return np.hstack([host.views.view(tag).pixels(160, 160) for tag in "12"]).astype(int)


def differs(first, second):
    return (np.abs(first - second).max(axis=2) > 20).mean() > 0.01


def map_two_people(host, data, work):
    folder = work / "données d'Åsa"
    folder.mkdir()
    source, target = (
        host.load_labels(
            shutil.copy(data / "synthseg" / f"sub-0{n}.nii.gz", folder / f"tête {n}.nii.gz")
        )
        for n in (1, 2)
    )
    user = User(host, "StriatalMapping")
    user.set(task="pair", source=source)
    assert user.status == "To apply, choose: Target."
    user.set(target=target, verticesSetting=600, iterationsSetting=6, output=folder / "résultat 1")
    assert user.apply() < LONGEST_PAUSE
    assert (user.status, host.dialogs) == ("Done.", [])
    assert (folder / "résultat 1" / "source_on_target.vtp").is_file()
    assert abs(user.logic.nodes["source"].GetPolyData().GetNumberOfPoints() - 600) < 30

    user.set(view="morph", morph=0)
    start = picture(host)
    user.set(morph=1)
    assert differs(picture(host), start)
    ends = slicer.util.arrayFromModelPoints(user.logic.nodes["morph"])
    assert np.allclose(ends, user.logic.result.mapping.source_to_target.points)
    user.set(view="eigenfunctions")
    first = picture(host)
    user.set(eigenfunction=4)
    fourth = picture(host)
    assert differs(fourth, first)

    host.save_scene(work / "scène é.mrb")
    shutil.rmtree(folder)
    host.open_scene(work / "scène é.mrb")
    assert user.ui.target.currentNode().GetName() == "tête 2"
    assert user.ui.output.currentPath == str(folder / "résultat 1")
    assert (user.ui.verticesSetting.value, user.ui.eigenfunction.value) == (600, 4)
    assert not differs(picture(host), fourth)
    user.set(eigenfunction=1)
    assert not differs(picture(host), first)
    assert not host.dialogs


def open_every_panel_with_only_what_slicer_bundles(host):
    sys.modules.update(dict.fromkeys(NOT_BUNDLED))
    for module in host.root.glob("*.py"):
        host.widget(module.stem)
    for package in NOT_BUNDLED:
        del sys.modules[package]


if __name__ == "__main__":
    root, data, work = map(Path, sys.argv[1:])
    host = Host(root)
    open_every_panel_with_only_what_slicer_bundles(host)
    map_two_people(host, data, work)
    for package in ("brainshape", "BrainShapeSlicer", "StriatalMappingLib"):
        assert Path(sys.modules[package].__file__).is_relative_to(root)
