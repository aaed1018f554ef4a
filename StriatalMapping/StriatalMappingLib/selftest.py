"""The module's "Reload and Test", on small simulated brains."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo.striatum import PHANTOM_SETTINGS, phantom_cohort
from brainshape.demo.tracts import planted_regions
from brainshape.io.volumes import read_labels, read_volume
from brainshape.pipeline.cohort import read_cohort
from brainshape.studies.pair import PairSettings
from BrainShapeSlicer import StudyTest, nodes
from StriatalMappingLib.logic import StriatalMappingLogic


class StriatalMappingTest(StudyTest):
    logicClass = StriatalMappingLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        table = phantom_cohort(folder, 2)
        self.files = {row.id: row.file("labels") for row in read_cohort(table)}
        source, target = (
            nodes.addLabelMap(read_volume(path), name) for name, path in self.files.items()
        )
        settings = PHANTOM_SETTINGS.record()
        forPairs = PairSettings.from_record(settings).record()
        yield {"task": "pair", "source": source, "target": target, **forPairs}
        yield {"task": "cohort", "cohort": table, "workers": 1, **settings}

    def check(self, task: str, logic: StriatalMappingLogic) -> None:
        if task == "pair":
            arrays = nodes.surfaceFromNode(logic.pullBack("part", "carried")).arrays
            self.assertGreater(np.mean(arrays["carried"] == arrays["part"]), 0.85)
        else:
            result, found = (
                logic.result,
                nodes.surfaceFromNode(logic.nodes["atlas"]).arrays["label"],
            )
            labels = read_labels(self.files[result.reference], PHANTOM_SETTINGS.label_table)
            planted = planted_regions(labels, result.surface(result.reference).points)
            self.assertGreater(np.mean(found == planted), 0.7)
