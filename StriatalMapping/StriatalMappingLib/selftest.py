"""The module's "Reload and Test", on small simulated brains."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo.striatum import PHANTOM_SETTINGS, phantom_cohort
from brainshape.demo.tracts import planted_regions
from brainshape.geometry.volume import Volume
from brainshape.io.tables import write_table
from brainshape.io.volumes import read_labels, read_volume
from brainshape.pipeline.cohort import read_cohort
from brainshape.pipeline.structures.reconstruction import SurfaceSettings
from brainshape.studies.pair import PairSettings
from BrainShapeSlicer import StudyTest, nodes
from StriatalMappingLib.logic import StriatalMappingLogic

_LARGER = 1.2  # in length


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
        forSurface = SurfaceSettings.from_record(settings).record()
        yield {"task": "surface", "labels": source, **forSurface}
        yield {"task": "pair", "source": source, "target": target, **forPairs}
        yield {"task": "cohort", "cohort": table, "workers": 1, **settings}
        larger = []
        for name, path in self.files.items():
            labels = read_volume(path)
            scaled = Volume(labels.values, np.diag([*[_LARGER] * 3, 1]) @ labels.affine)
            larger.append(nodes.addLabelMap(scaled, f"larger {name}"))
        yield {"task": "subjects", "subjects": [source, target, *larger], "workers": 1, **settings}
        rows = [{"id": each, "size": "ab"["larger" in each]} for each in self.logic.result.subjects]
        write_table(folder / "groups.csv", rows)
        groups = {"covariate_table": folder / "groups.csv", "group": "size"}
        groups["measure"] = "log_jacobian"
        yield {"task": "groups", "mapped": self.logic.parameters.get("result"), **groups}

    def check(self, task: str, logic: StriatalMappingLogic) -> None:
        if task == "surface":
            self.assertEqual(nodes.surfaceFromNode(logic.nodes["surface"]).euler_number, 2)
        elif task == "subjects":
            self.assertEqual(len(logic.result.subjects), 4)
        elif task == "groups":
            effect = nodes.surfaceFromNode(logic.nodes["statistics"]).arrays["effect"]
            self.assertAlmostEqual(np.mean(effect), np.log(_LARGER**2), delta=0.05)
        elif task == "pair":
            arrays = nodes.surfaceFromNode(logic.pullBack("part", "carried")).arrays
            self.assertGreater(np.mean(arrays["carried"] == arrays["part"]), 0.85)
        else:
            result, regions = (
                logic.result,
                nodes.surfaceFromNode(logic.nodes["atlas"]).arrays["label"],
            )
            labels = read_labels(self.files[result.reference], PHANTOM_SETTINGS.label_table)
            planted = planted_regions(labels, result.surface(result.reference).points)
            self.assertGreater(np.mean(regions == planted), 0.7)
