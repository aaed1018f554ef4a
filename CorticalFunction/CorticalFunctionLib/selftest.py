"""The module's "Reload and Test", on generated sheets."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo import cingulate, retinotopy
from brainshape.io.point_sets import read_shape
from brainshape.io.surfaces import read_mesh
from brainshape.pipeline.cohort import read_cohort
from BrainShapeSlicer import StudyTest
from CorticalFunctionLib.logic import CorticalFunctionLogic
from CorticalFunctionLib.samples import addMarkups, addModel, retinotopySample


class CorticalFunctionTest(StudyTest):
    logicClass = CorticalFunctionLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        yield {"task": "basis", "surface": addModel(cingulate.strip(), "strip"), "functions": 60}
        for task in ("runs", "maps", "responses"):
            yield {"task": task, **retinotopySample(task, retinotopy.folded_sheet(2), folder)}
        people = retinotopy.simulated_cohort(retinotopy.folded_sheet(2), folder / "people", 2)
        yield {"task": "people", "cohort": people, "group": "group", "workers": 1}
        self.ends = cingulate.strip().points[[4, -5]]
        surface = addModel(cingulate.strip(), "groove")
        yield {"task": "trace", "surface": surface, "points": addMarkups(self.ends, "ends")}
        self.simulation = cingulate.Simulation(cingulate.strip(), each_group=2)
        quick = {"functions": 20, "iterations": 5, "permutations": 19, "workers": 1}
        table = self.simulation.write(folder / "cohort")
        yield {"task": "cohort", "cohort": table, **cingulate.SETTINGS.record(), **quick}
        models, markups = [], []
        for row in read_cohort(table):
            models.append(addModel(read_mesh(row.file("surface")), row.id))
            markups.append(addMarkups(read_shape(row.file("landmarks")).points, f"{row.id} marks"))
        inScene = {"subjects": models[:2], "secondGroup": models[2:], "markups": markups}
        traced = {"trace": "1:2:sulcus", "reference": cingulate.SETTINGS.reference}
        yield {"task": "subjects", **inScene, **traced, **quick}

    def check(self, task: str, logic: CorticalFunctionLogic) -> None:
        result = logic.result
        if task == "basis":
            rebuilt = result.basis.synthesis(result.coefficients)
            self.assertLess(np.std(rebuilt - result.values), 0.1 * np.std(result.values))
        elif task == "people":
            measured = result.tables["subjects"][0]["magnification_2_deg"]
            self.assertAlmostEqual(measured, retinotopy.SCALE / (2 + retinotopy.OFFSET), delta=0.4)
        elif task == "trace":
            self.assertLess(np.abs(result.points[[0, -1]] - self.ends).max(), 1.0)
            self.assertTrue(logic.nodes["cortex"].GetDisplayVisibility())
        elif task in ("runs", "maps", "responses"):
            table = result.magnification
            planted = retinotopy.SCALE / (table["eccentricity_deg"] + retinotopy.OFFSET)
            error = np.median(np.abs(table["magnification_mm_per_deg"] / planted - 1))
            self.assertLess(error, 0.2 if task == "responses" else 0.05)  # five rings are coarse
        else:
            effect = result.tests["fused"].surface.arrays["effect"]
            self.assertLess(effect[self.simulation.thinning.argmax()], -cingulate.THINNING / 2)
