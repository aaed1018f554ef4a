"""The module's "Reload and Test", on small simulated complexes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from brainshape.demo.complexes import PHANTOM_SETTINGS, phantom_complex, phantom_complexes
from brainshape.io.tables import write_table
from brainshape.io.volumes import write_volume
from BrainShapeSlicer import StudyTest, nodes
from ShapeComplexAtlasLib.logic import ShapeComplexAtlasLogic


class ShapeComplexAtlasTest(StudyTest):
    logicClass = ShapeComplexAtlasLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        settings = PHANTOM_SETTINGS.record() | {"group": "group", "modes": 2, "workers": 1}
        inScene = [nodes.addLabelMap(phantom_complex(seed), f"simulated {seed}") for seed in (8, 9)]
        yield {"task": "subjects", "subjects": inScene, **settings, "group": ""}
        yield {"task": "cohort", "cohort": phantom_complexes(folder, 4), **settings}
        atrophied = phantom_complex(20, atrophy=0.8)
        numbering = {"label_table": PHANTOM_SETTINGS.label_table}
        newcomer = nodes.addLabelMap(atrophied, "simulated atrophy")
        yield {"task": "compareSubjects", "subjects": [newcomer], **numbering}
        write_volume(atrophied, folder / "new.nii")
        write_table(folder / "new.csv", [{"id": "new", "labels": "new.nii"}])
        yield {"task": "compareCohort", "cohort": folder / "new.csv", **numbering}

    def check(self, task: str, logic: ShapeComplexAtlasLogic) -> None:
        if task in ("cohort", "subjects"):
            self.assertEqual(logic.nodes["segmentation"].GetSegmentation().GetNumberOfSegments(), 6)
            self.assertGreater(min(row["similarity_index"] for row in logic.result.indices), 0.75)
        else:
            smallest = min(logic.result.structure_indices, key=lambda row: row["volume_index"])
            self.assertEqual(smallest["structure"], "right-hippocampus")
