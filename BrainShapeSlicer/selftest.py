"""The base of every module's "Reload and Test"."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleTest

from BrainShapeSlicer import marks, packages, stamps
from BrainShapeSlicer.logic import StudyLogic
from BrainShapeSlicer.parts import Parts


class StudyTest(ScriptedLoadableModuleTest):
    """Runs tasks on generated data, draws every view of each result, then saves and reopens."""

    logicClass: ClassVar[type[StudyLogic]]
    logic: Any

    def cases(self, folder: Path) -> Iterable[dict[str, Any]]:
        """The `task`, inputs and settings of each small run. Files may be put in `folder`."""
        raise NotImplementedError

    def check(self, task: str, logic: Any) -> None:
        """Assert what is known about the result of a case."""
        raise NotImplementedError

    def runTest(self) -> None:
        if type(self) is StudyTest:  # unittest finds the base wherever a module imports it
            return
        slicer.mrmlScene.Clear()
        logic = self.logic = self.logicClass()
        self.tasksRun: set[str] = set()
        with (
            packages.selfTesting(),
            tempfile.TemporaryDirectory(dir=slicer.app.temporaryPath) as folder,
        ):
            logic.requirePackages()
            for case in self.cases(Path(folder)):
                self.delayDisplay(logic.tasks[case["task"]].title)
                logic.run(**case)
                self.check(case["task"], logic)
                self.tasksRun.add(case["task"])
                for view in everyView(logic):
                    self.delayDisplay(view)
            self._reopen(Path(folder, "scene.mrb"))
        self.delayDisplay("Test passed")

    def _reopen(self, path: Path) -> None:
        self.delayDisplay("Saving and reopening")
        scene = slicer.mrmlScene
        self.assertTrue(scene.WriteToMRB(str(path)))
        saved, controls = _contents(), self.logic.parameters.get("shown")
        scene.Clear()
        self.assertTrue(scene.ReadFromMRB(str(path), True))
        self.assertEqual(_contents(), saved)
        self.assertEqual(self.logic.parameters.get("shown"), controls)
        for owner in marks.owners():
            if owner.GetAttribute(marks.MODULE):
                self.logic.select(owner)
                self.assertTrue(self.logic.nodes)


def everyView(logic: StudyLogic) -> Iterator[str]:
    """Draw each entry of the control called `view` in turn, ending with the first."""
    options = logic.parameters.get("shown").get("view", {}).get("options", [])
    for view, _caption in reversed(options):
        logic.show(view=view)
        yield view


def _contents() -> dict[tuple[str, str], tuple[str, bool]]:
    """The checksum of each result's parts, and whether they are visible."""
    return {
        (owner.GetName(), key): (
            stamps.stampOf(node),
            bool(node.IsA("vtkMRMLDisplayableNode") and node.GetDisplayNode().GetVisibility()),
        )
        for owner in marks.owners()
        for key, node in Parts(owner).all().items()
    }
