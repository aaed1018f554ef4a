"""The module's "Reload and Test", on small simulated complexes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from brainshape.demo.complexes import PHANTOM_SETTINGS, phantom_complex, phantom_complexes
from BrainShapeSlicer import StudyTest, nodes
from ShapeComplexAtlasLib.logic import ShapeComplexAtlasLogic


class ShapeComplexAtlasTest(StudyTest):
    logicClass = ShapeComplexAtlasLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        settings = PHANTOM_SETTINGS.record() | {"group": "group", "modes": 2, "workers": 1}
        yield {"task": "cohort", "cohort": phantom_complexes(folder, 4), **settings}
        newcomer = nodes.addLabelMap(phantom_complex(20, atrophy=0.8), "simulated atrophy")
        numbering = PHANTOM_SETTINGS.label_table
        yield {"task": "compareSubjects", "subjects": [newcomer], "label_table": numbering}

    def check(self, task: str, logic: ShapeComplexAtlasLogic) -> None:
        if task == "cohort":
            self.assertEqual(logic.nodes["segmentation"].GetSegmentation().GetNumberOfSegments(), 6)
            self.assertGreater(min(row["similarity_index"] for row in logic.result.indices), 0.75)
        else:
            smallest = min(logic.result.structure_indices, key=lambda row: row["volume_index"])
            self.assertEqual(smallest["structure"], "right-hippocampus")
