"""The module's tasks."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import slicer
from slicer.i18n import tr as _

from brainshape.demo.complexes import atrophied_donors
from brainshape.demo.packaged import donor_cohort, donor_labels
from brainshape.errors import InputError
from brainshape.io.volumes import read_volume
from brainshape.studies.complex_atlas import (
    ComplexAtlasResult,
    ComplexAtlasSettings,
    ComplexComparisonResult,
    ComplexComparisonSettings,
)
from BrainShapeSlicer import Controls, InputFiles, Stage, StudyLogic, Task, nodes
from BrainShapeSlicer.marks import MODULE, SETTINGS
from ShapeComplexAtlasLib.atlasviews import AtlasViews
from ShapeComplexAtlasLib.subjectviews import SubjectViews

_BUILD, _COMPARE = "complex-atlas", "complex-compare"


class ShapeComplexAtlasLogic(StudyLogic):
    """For example: ``logic.run("subjects", subjects=labelMaps)["segmentation"]``.

    A comparison's `atlas` is a result folder or a result's node. Without one, it is the atlas
    that is shown, or else the scene's latest.
    """

    kinds = (ComplexAtlasResult.kind, ComplexComparisonResult.kind)
    samplePackages = ("abagen",)
    tasks: ClassVar = {
        "cohort": Task(_("Build an atlas from a table"), _BUILD, ComplexAtlasSettings, ("cohort",)),
        "subjects": Task(
            _("Build an atlas from the scene"),
            _BUILD,
            ComplexAtlasSettings,
            ("subjects",),
            optional=("images",),
        ),
        "compareCohort": Task(
            _("Compare a table with an atlas"),
            _COMPARE,
            ComplexComparisonSettings,
            ("cohort",),
            optional=("atlas",),
        ),
        "compareSubjects": Task(
            _("Compare the scene's subjects with an atlas"),
            _COMPARE,
            ComplexComparisonSettings,
            ("subjects",),
            optional=("images", "atlas"),
        ),
    }

    def arguments(self, task: str, inputs: Mapping[str, Any], files: InputFiles) -> list[str]:
        words = []
        if self.tasks[task].command == _COMPARE:
            atlas = inputs.get("atlas") or self._atlasInScene()
            if not atlas:
                raise InputError(
                    _("There is no atlas in the scene. Build one, or give its folder.")
                )
            words.append(files.path(atlas))
        if "cohort" in inputs:
            return [*words, files.path(inputs["cohort"])]
        columns = {"labels": inputs["subjects"]}
        if "images" in inputs:
            columns["image"] = inputs["images"]
        return [*words, files.cohort(**columns)]

    def sampleData(self, task: str, folder: Path) -> dict[str, Any]:
        """Donors of the Allen Human Brain Atlas. Those to compare have simulated atrophy."""
        if task == "subjects":
            donors = donor_labels(folder).items()
            return {"subjects": [nodes.addLabelMap(read_volume(p), name) for name, p in donors]}
        if task != "cohort" and self._atlasInScene():
            return {"task": "compareCohort", "cohort": atrophied_donors(folder)}
        return {"task": "cohort", "cohort": donor_cohort(folder)}

    def draw(self, result: Any, stage: Stage, controls: Controls) -> None:
        shape = result.labels.values.shape
        flat = [float(size == 1) for size in shape]
        stage.seenFrom = flat if any(flat) else (-0.35, 0.8, 0.5)
        subjects = SubjectViews(result, stage, controls)
        atlas = (
            AtlasViews(result, stage, controls) if isinstance(result, ComplexAtlasResult) else None
        )
        views = {**(atlas.views() if atlas else {}), **subjects.views()}
        view = controls.choice("view", {key: caption for key, (caption, _draw) in views.items()})
        views[view][1]()

    def _atlasInScene(self) -> Any:
        """The result that is shown if it is an atlas, or else the latest that is; or None."""
        results = slicer.util.getNodesByClass("vtkMRMLTextNode")[::-1]
        for node in filter(None, [self.parameters.get("result"), *results]):
            isOurs = node.GetAttribute(MODULE) == self.moduleName
            if isOurs and "hbar" in json.loads(node.GetAttribute(SETTINGS) or "{}"):
                return node
        return None
