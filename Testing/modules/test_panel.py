"""What a panel shows is what Apply runs, and the panel is a good guest in Slicer."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import slicer
from host.pythonqt import unwrap
from host.user import User

from Utilities.extension import ROOT, modules


@pytest.fixture
def applied(monkeypatch):
    """Clicks Apply, and returns the values that the work would start with."""

    def click(user):
        calls = []
        monkeypatch.setattr(user.logic, "start", lambda task, values, changed: calls.append(values))
        user.click("applyButton")
        return calls[0]

    return click


@pytest.mark.parametrize("name", ["folder", "second.txt", "second.CSV"])
def test_a_path_that_the_browser_would_not_offer_is_run(host, tmp_path, applied, name):
    user = User(host, "StriatalMapping")
    for each in ("first.csv", name):
        (tmp_path / each).touch()
        user.set(task="cohort", cohort=tmp_path / each)
    assert user.logic.chosen()[1]["cohort"] == applied(user)["cohort"] == str(tmp_path / name)
    user.set(cohort="")
    assert user.status == "To apply, choose: Cohort table."


def test_a_number_that_is_typed_and_not_entered_is_run(host, tmp_path, applied):
    user = User(host, "StriatalMapping")
    user.set(task="cohort", cohort=tmp_path)
    unwrap(user.ui.verticesSetting).lineEdit().setText("777")
    assert applied(user)["vertices"] == 777


def test_a_number_from_the_console_is_shown_in_full(host, tmp_path, applied):
    user = User(host, "CorticalHistogramStats")
    user.logic.choose("model", cohort=tmp_path, fwhm=1.23456)
    assert user.ui.fwhmSetting.value == applied(user)["fwhm"] == 1.23456


def test_a_node_that_the_selector_cannot_show_is_not_run(host):
    user = User(host, "StriatalMapping")
    user.logic.choose("surface", labels=slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTableNode"))
    assert not user.ui.labels.currentNode() and not user.ui.applyButton.enabled


def test_groups_and_covariates_are_chosen_from_the_tables(host, tmp_path, applied):
    user = User(host, "ShapeComplexAtlas")
    assert [action.isEnabled() for action in user.menu("groupSetting").values()] == [True, False]
    rows = "".join(f"s{n},s{n}.nii,{'abc'[n % 3]},{40 + n}\n" for n in range(6))
    (tmp_path / "cohort.csv").write_text("id,labels,R&D,age\n" + rows)
    (tmp_path / "more.csv").write_text("id,site\n" + "".join(f"s{n},{n % 2}\n" for n in range(6)))
    user.set(cohort=tmp_path / "cohort.csv", covariate_tableSetting=tmp_path / "more.csv")
    assert list(user.menu("groupSetting")) == ["(none)", "R&D", "age", "site"]
    user.set(groupSetting="R&D", compareSetting=["c", "a"])
    user.set(covariatesSetting=["site", "age", "age:age", "site"], predictorSetting="R&D:age")
    expected = {"group": "R&D", "compare": ("c", "a"), "covariates": ("age", "age:age")}
    assert applied(user).items() >= (expected | {"predictor": "R&D:age"}).items()


def test_structures_are_chosen_from_what_the_labels_hold(host, data, applied):
    user = User(host, "StriatalMapping")
    user.set(task="surface", labels=host.load_labels(data / "synthseg" / "sub-01.nii.gz"))
    offered = user.menu("structureSetting")
    assert {"right-striatum", "left-amygdala"} <= set(offered) and "left-insula" not in offered
    user.set(task="cohort", cohort=data / "synthseg")
    assert set(offered) <= set(user.menu("structureSetting"))
    user.set(structureSetting="left-caudate")
    joined = user.menu("structureSetting")["Join with"].menu().actions()
    next(action for action in joined if action.text() == "left-putamen").trigger()
    assert applied(user)["structure"] == "left-caudate+left-putamen"


@pytest.mark.parametrize("name", modules())
def test_long_text_does_not_widen_the_panel(host, name):
    user = User(host, name)
    panel = unwrap(user.widget.parent)
    for label in slicer.util.findChildren(user.widget.parent, className="QLabel"):
        if label.wordWrap:
            label.text, label.visible = "a-subject-with-a-long-id " * 200, True
    slicer.app.processEvents()
    assert panel.minimumSizeHint().width() <= 420
    user.widget.refresh()


def test_the_status_forgets_a_refusal_once_the_packages_are_installed(host):
    user, host.absent, host.consent = User(host, "StriatalMapping"), {"nibabel"}, False
    user.set(task="surface")
    user.click("sampleButton")
    assert "not installed" in user.status
    host.consent = True
    user.click("sampleButton")
    assert user.status == ""


def test_the_sample_data_module_loads_a_sample_into_its_panel(host):
    for name in modules():
        host.load(name)
    assert len(host.samples) == len(modules())
    host.samples["Two striata"](None)
    assert User(host, "StriatalMapping").ui.applyButton.enabled


def in_a_new_slicer(root, script):
    prelude = f"import json, sys\nfrom host.application import Host\nhost = Host({str(root)!r})\n"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT / "Testing"), str(ROOT)])}
    command = [sys.executable, "-P", "-B", "-c", prelude + script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_starting_slicer_imports_nothing_heavy():
    script = f"""
before = set(sys.modules)
for name in {modules()}:
    host.load(name)
print(json.dumps(sorted(set(sys.modules) - before)))
"""
    imported = in_a_new_slicer(ROOT, script)
    assert {name.partition(".")[0] for name in imported} == {"BrainShapeSlicer", *modules()}
    assert len(imported) <= len(modules()) + 5


def test_a_program_can_still_inherit_from_a_panel():
    script = """
base = host.load("StriatalMapping").StriatalMappingWidget
class Mine(base):
    pass
panel = host.widget("StriatalMapping")
print(json.dumps([issubclass(Mine, base), isinstance(panel, base), bool(Mine.mainSettings)]))
"""
    assert in_a_new_slicer(ROOT, script) == [True] * 3


def test_reload_takes_up_a_changed_library_and_silences_the_old_panel(tmp_path):
    shutil.copytree(ROOT / "StriatalMapping", tmp_path / "StriatalMapping")
    script = """
import slicer
old = host.widget("StriatalMapping")
logic = host.root / "StriatalMapping/StriatalMappingLib/logic.py"
logic.write_text(logic.read_text().replace("Map a pair", "Map two people"))
new = host.reload("StriatalMapping")
old.ui.source.setCurrentNode(slicer.mrmlScene.AddNewNodeByClass("vtkMRMLModelNode"))
print(json.dumps([new.ui.task.currentText, new.logic.chosen()[1], old.ui.source.nodeCount()]))
"""
    assert in_a_new_slicer(tmp_path, script) == ["Map two people", {}, 0]
