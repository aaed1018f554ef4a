"""The module's "Reload and Test", on small simulated brains."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.demo.complexes import phantom_complexes
from brainshape.io.volumes import read_volume
from brainshape.pipeline.cohort import read_cohort
from BrainShapeSlicer import StudyTest, nodes
from SubcorticalShapeLib.logic import SubcorticalShapeLogic

_SMALL = {"label_table": "freesurfer", "vertices": 100, "workers": 1}


class SubcorticalShapeTest(StudyTest):
    logicClass = SubcorticalShapeLogic

    def cases(self, folder: Path) -> Iterator[dict[str, Any]]:
        table = phantom_complexes(folder / "phantoms", 6)
        both = {"structures": "hippocampus", "group": "group", **_SMALL}
        yield {"task": "table", "cohort": table, **both}
        mapped, template = self.logic.parameters.get("result"), self.logic.result.folder
        yield {"task": "again", "mapped": mapped, "exclude": "phantom-1", **both}
        one = {"structures": "right-hippocampus", "template": template, **_SMALL}
        rows = read_cohort(table).rows
        loaded = [nodes.addLabelMap(read_volume(row.file("labels")), row.id) for row in rows[:2]]
        yield {"task": "subjects", "subjects": loaded, **one}
        few = phantom_complexes(folder / "few", 2)
        yield {"task": "cohort", "cohort": few.parent, **one}

    def check(self, task: str, logic: SubcorticalShapeLogic) -> None:
        if task in ("subjects", "cohort"):
            control, patient = (row["right-hippocampus"] for row in logic.result.volumes)
            self.assertLess(patient, 0.8 * control)
            return
        self.assertEqual(len(logic.result.groups["control"]), 3 if task == "table" else 2)
        arrays = nodes.surfaceFromNode(logic.nodes["statistics"]).arrays
        left, right = (np.mean(arrays["effect"][arrays["region"] == n]) for n in (1, 2))
        self.assertLess(right, left - 0.3)  # mm: the patients' right one is worn down
