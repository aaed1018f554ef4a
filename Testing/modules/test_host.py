"""The stand-in refuses what PythonQt refuses."""

import ctk
import pytest
import qt
import slicer


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (lambda: qt.QLabel("a").text(), TypeError),
        (lambda: qt.QComboBox().count(), TypeError),
        (lambda: setattr(qt.QLabel(), "mine", 1), AttributeError),
        (lambda: setattr(qt.QComboBox(), "count", 1), AttributeError),
        (lambda: ctk.ctkSliderWidget().setRange(0, 1), AttributeError),
        (lambda: ctk.ctkCollapsibleButton().setCollapsed(True), AttributeError),
        (lambda: slicer.qMRMLNodeComboBox().setNodeTypes([]), AttributeError),
        (lambda: slicer.qMRMLNodeComboBox().currentIndex, AttributeError),
        (lambda: qt.QPushButton().connect("clicked(int)", print), AttributeError),
        (lambda: qt.Qt.CheckState.Checked, AttributeError),
    ],
)
def test_refuses(mistake, error):
    with pytest.raises(error):
        mistake()


def test_a_signal_overwrites_a_default_argument():
    button, received = qt.QPushButton(), []
    button.connect("clicked(bool)", lambda index=7: received.append(index))
    button.connect("clicked()", lambda index=7: received.append(index))
    button.click()
    assert received == [False, 7]


def test_an_exception_in_a_slot_fails_the_test(host):
    button = qt.QPushButton()
    button.connect("clicked()", lambda: 1 / 0)
    button.click()
    with pytest.raises(ZeroDivisionError):
        host.raise_slot_errors()
