"""The module's "Reload and Test", on small simulated shapes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from brainshape.demo.atrophy import bean, shrinking_beans
from brainshape.demo.growth import BEAN_RATE, growing_beans
from BrainShapeSlicer import StudyTest, nodes
from BrainShapeSlicer.models import shadedMesh
from ShapeTrajectoriesLib.logic import ShapeTrajectoriesLogic

_RATES = {"slow": 0.98, "fast": 0.9}


class ShapeTrajectoriesTest(StudyTest):
    logicClass = ShapeTrajectoriesLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        models, tips = [], []
        for name, bend in (("source", 0.0), ("target", 4.0)):
            shape = bean(bend)
            models.append(slicer.mrmlScene.AddNewNodeByClass("vtkMRMLModelNode", name))
            models[-1].SetAndObservePolyData(shadedMesh(shape))
            tips.append(slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", name))
            nodes.fillPoints(tips[-1], shape.points[[0, -1]])
        self.source, self.tips = models[0], tips
        more = {"moreSources": tips[:1], "moreTargets": tips[1:]}
        yield {"task": "pair", "source": models[0], "target": models[1], **more}
        yield {"task": "sequence", "shapes": [*models, models[0]], "align": "none"}
        quick = {"template_rounds": 0, "permutations": 19, "tfce": False, "workers": 1}
        yield {
            "task": "cohort",
            "cohort": shrinking_beans(folder, _RATES, 2),
            "group": "group",
            **quick,
        }
        ages = growing_beans(folder / "ages", 5)
        yield {"task": "growth", "cohort": ages, "time_unit": "weeks", **quick}

    def check(self, task: str, logic: ShapeTrajectoriesLogic) -> None:
        if task == "pair":
            self.tips[0].SetAndObserveTransformNodeID(logic.gridTransform().GetID())
            misses = np.subtract(*map(nodes.pointsFromNode, self.tips))
            self.assertLess(np.abs(misses).max(), 0.2)
        elif task == "sequence":
            self.tips[0].SetAndObserveTransformNodeID(logic.gridTransform(2).GetID())
            thereAndBack = nodes.pointsFromNode(self.tips[0]) - bean().points[[0, -1]]
            self.assertLess(np.abs(thereAndBack).max(), 1.0)
        elif task == "growth":
            rates = logic.result.shape(28).arrays["growth_rate"]
            self.assertAlmostEqual(rates.mean(), 100 * BEAN_RATE, delta=1)
        else:
            for row in logic.result.table("groups"):
                self.assertAlmostEqual(row["jacobian_per_year"], _RATES[row["group"]], delta=0.015)
