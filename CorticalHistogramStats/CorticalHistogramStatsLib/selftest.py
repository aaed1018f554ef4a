"""The module's "Reload and Test", on small simulated cortices."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo.cortex import PHANTOM_COHORT, phantom_anatomy
from brainshape.io.surfaces import write_surface
from brainshape.studies.histogram.simulation import REGION, Simulator
from BrainShapeSlicer import StudyTest, nodes
from CorticalHistogramStatsLib.logic import CorticalHistogramStatsLogic


class CorticalHistogramStatsTest(StudyTest):
    logicClass = CorticalHistogramStatsLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        self.simulator = Simulator(phantom_anatomy(), PHANTOM_COHORT)
        (one := folder / "one").mkdir()
        write_surface(self.simulator.subject(0), one / "lh.midthickness.vtp")
        yield {"task": "descriptors", "folder": one}
        quick = {"permutations": 199, "workers": 1}
        groups = {"cohort": self.simulator.write(folder), "group": "group", **quick}
        yield {"task": "cohort", **groups, "region_file": folder / REGION}
        yield {"task": "model", **groups, "measure": "thickness", "fwhm": 5}
        (anatomy := folder / "anatomy").mkdir()
        mid, sphere = phantom_anatomy().mid, phantom_anatomy().sphere
        write_surface(mid, anatomy / f"{PHANTOM_COHORT.hemi}.midthickness.vtp")
        write_surface(mid.with_points(100 * sphere), anatomy / f"{PHANTOM_COHORT.hemi}.sphere.vtp")
        yield {"task": "power", "folder": anatomy, **PHANTOM_COHORT.record(), "repeats": 1, **quick}

    def check(self, task: str, logic: CorticalHistogramStatsLogic) -> None:
        if task == "descriptors":
            thickness = nodes.surfaceFromNode(logic.nodes["cortex"]).arrays["thickness"]
            np.testing.assert_allclose(
                thickness, self.simulator.subject(0).arrays["thickness"], 1e-5
            )
        elif task == "power":
            self.assertGreater(max(row["dice"] for row in logic.result.table), 0.3)
        else:
            significant = logic.result.findings.significant()
            self.assertGreater(np.mean(significant[self.simulator.region]), 0.5)
            self.assertFalse(significant[self.simulator.beyond > 10].any())
