"""What a panel says and accepts before a study starts."""

import pytest
from host.user import User
from PySide6.QtCore import QLocale

from Utilities.extension import modules


@pytest.mark.parametrize("name", modules())
def test_each_panel_lists_a_cohort_s_problems(host, name, tmp_path):
    (tmp_path / "cohort.csv").write_text("id,labels\nann,lost.nii\nbo,gone.nii\n")
    user = User(host, name)
    for key, task in user.logic.tasks.items():
        user.logic.choose(key)
        assert user.sees("checkButton") == ("cohort" in task.needs)
    key = next(key for key, task in user.logic.tasks.items() if "cohort" in task.needs)
    user.logic.choose(key, cohort=str(tmp_path / "cohort.csv"))
    user.click("checkButton")
    user.wait()
    count, first, second = user.status.splitlines()[:3]
    assert count == "Problems found: 2."
    assert first.startswith("ann: lost.nii: there is no such file") and second.startswith("bo: ")
    assert not host.dialogs


def test_a_decimal_comma_in_the_panel_is_a_number(host, tmp_path):
    (tmp_path / "cohort.csv").write_text("id;labels\nann;ann.nii\n")
    user = User(host, "StriatalMapping")
    user.logic.choose("cohort", cohort=str(tmp_path / "cohort.csv"))
    widgets = host.qt.allWidgets()
    (box,) = (w for w in widgets if w.objectName() == "connectivity_smoothingSetting")
    box.setLocale(QLocale(QLocale.Language.German))
    box.lineEdit().setText("4,5")
    box.interpretText()
    box.unsetLocale()
    assert user.logic.chosen()[1]["connectivity_smoothing"] == 4.5
    assert user.ui.applyButton.enabled
