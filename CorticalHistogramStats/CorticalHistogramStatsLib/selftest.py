"""The module's "Reload and Test", on small simulated cortices."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo.cortex import PHANTOM_COHORT, phantom_anatomy
from brainshape.studies.histogram.simulation import REGION, Simulator
from BrainShapeSlicer import StudyTest
from CorticalHistogramStatsLib.logic import CorticalHistogramStatsLogic


class CorticalHistogramStatsTest(StudyTest):
    logicClass = CorticalHistogramStatsLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        self.simulator = Simulator(phantom_anatomy(), PHANTOM_COHORT)
        yield {
            "task": "cohort",
            "cohort": self.simulator.write(folder),
            "group": "group",
            "permutations": 199,
            "region_file": folder / REGION,
            "workers": 1,
        }

    def check(self, task: str, logic: CorticalHistogramStatsLogic) -> None:
        found = logic.result.findings.significant()
        self.assertGreater(np.mean(found[self.simulator.region]), 0.5)
        self.assertFalse(found[self.simulator.beyond > 10].any())
