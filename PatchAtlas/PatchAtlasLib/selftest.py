"""The module's "Reload and Test", on small generated hemispheres."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo.patch_atlas import phantom_cohort
from BrainShapeSlicer import StudyTest, nodes
from PatchAtlasLib.logic import PatchAtlasLogic


class PatchAtlasTest(StudyTest):
    logicClass = PatchAtlasLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        table, settings = phantom_cohort(folder)
        yield {"task": "cohort", "cohort": table, "workers": 1, **settings.record()}

    def check(self, task: str, logic: PatchAtlasLogic) -> None:
        atlas = nodes.surfaceFromNode(logic.nodes["atlas"])
        self.assertEqual(atlas.euler_number, 1)
        distributed, _direct, coarse = logic.result.comparison
        self.assertGreater(distributed["feature_correlation"], coarse["feature_correlation"])
        effect = logic.result.findings().surface.arrays["effect"]
        inside = atlas.arrays["roi"] > 0
        self.assertLess(np.nanmean(effect[inside]), np.nanmean(effect[~inside]))
