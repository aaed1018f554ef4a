"""The base of every module's "Reload and Test"."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleTest

from BrainShapeSlicer.logic import StudyLogic


class StudyTest(ScriptedLoadableModuleTest):
    """Runs tasks on generated data, with no download, and draws every view of each result."""

    logicClass: ClassVar[type[StudyLogic]]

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
        logic = self.logicClass()
        logic.requirePackages()
        with tempfile.TemporaryDirectory(dir=slicer.app.temporaryPath) as folder:
            for case in self.cases(Path(folder)):
                self.delayDisplay(logic.tasks[case["task"]].title)
                logic.run(**case)
                self.check(case["task"], logic)
                for view in everyView(logic):
                    self.delayDisplay(view)
        self.delayDisplay("Test passed")


def everyView(logic: StudyLogic) -> Iterator[str]:
    """Draw each entry of the control called `view` in turn, ending with the first."""
    options = logic.parameters.get("shown").get("view", {}).get("options", [])
    for view, _caption in reversed(options):
        logic.show(view=view)
        yield view
