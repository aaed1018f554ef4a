"""The module's "Reload and Test", on small generated hemispheres."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo.patch_atlas import phantom_cohort
from brainshape.io.tables import write_table
from brainshape.studies.patch_atlas import PatchSettings
from BrainShapeSlicer import StudyTest, nodes
from PatchAtlasLib.logic import PatchAtlasLogic


class PatchAtlasTest(StudyTest):
    logicClass = PatchAtlasLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        table, settings = phantom_cohort(folder)
        forOne = PatchSettings.from_record(settings.record()).record()
        yield {"task": "patch", "person": table.with_name("simulated-01"), **forOne}
        yield {"task": "cohort", "cohort": table, "workers": 1, **settings.record()}
        write_table(folder / "new.csv", [{"id": "again", "subject": "simulated-02"}])
        yield {"task": "apply", "cohort": folder / "new.csv", "workers": 1}

    def check(self, task: str, logic: PatchAtlasLogic) -> None:
        if task == "patch":
            self.assertEqual(nodes.surfaceFromNode(logic.nodes["patch"]).euler_number, 1)
        elif task == "apply":
            self.assertEqual(logic.result.path("again")[1], "simulated-02")
        else:
            self._checkAtlas(logic)

    def _checkAtlas(self, logic: PatchAtlasLogic) -> None:
        atlas = nodes.surfaceFromNode(logic.nodes["atlas"])
        self.assertEqual(atlas.euler_number, 1)
        groupwise, *_others, coarse = logic.result.comparison
        self.assertGreater(groupwise["feature_correlation"], coarse["feature_correlation"])
        effect = logic.result.findings().surface.arrays["effect"]
        inside = atlas.arrays["roi"] > 0
        self.assertLess(np.nanmean(effect[inside]), np.nanmean(effect[~inside]))
