"""The module's "Reload and Test", on generated sheets."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo import cingulate, retinotopy
from BrainShapeSlicer import StudyTest
from CorticalFunctionLib.logic import CorticalFunctionLogic
from CorticalFunctionLib.samples import addModel, retinotopySample


class CorticalFunctionTest(StudyTest):
    logicClass = CorticalFunctionLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        yield {"task": "basis", "surface": addModel(cingulate.strip(), "strip"), "functions": 60}
        yield {"task": "runs", **retinotopySample("runs", retinotopy.folded_sheet(2), folder)}
        self.simulation = cingulate.Simulation(cingulate.strip(), each_group=2)
        quick = {"functions": 20, "iterations": 5, "permutations": 19, "workers": 1}
        table = self.simulation.write(folder / "cohort")
        yield {"task": "cohort", "cohort": table, **cingulate.SETTINGS.record(), **quick}

    def check(self, task: str, logic: CorticalFunctionLogic) -> None:
        result = logic.result
        if task == "basis":
            rebuilt = result.basis.synthesis(result.coefficients)
            self.assertLess(np.std(rebuilt - result.values), 0.1 * np.std(result.values))
        elif task == "runs":
            table = result.magnification
            planted = retinotopy.SCALE / (table["eccentricity_deg"] + retinotopy.OFFSET)
            self.assertLess(
                np.median(np.abs(table["magnification_mm_per_deg"] / planted - 1)), 0.05
            )
        else:
            effect = result.tests["fused"].surface.arrays["effect"]
            self.assertLess(effect[self.simulation.thinning.argmax()], -cingulate.THINNING / 2)
