"""The module's tasks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import slicer
from slicer.i18n import tr as _

from brainshape.demo.patch_atlas import SAMPLE_SIZE, sample_cohort
from brainshape.errors import InputError
from brainshape.studies.patch_atlas import (
    AttachedCohortResult,
    AttachSettings,
    PatchAtlasResult,
    PatchAtlasSettings,
    PatchSettings,
)
from BrainShapeSlicer import Controls, InputFiles, Stage, StudyLogic, Task
from BrainShapeSlicer.logic import SETTING
from PatchAtlasLib.drawing import newCurve, showReference
from PatchAtlasLib.views import AtlasViews

_BUILD = "patch-atlas build"


class PatchAtlasLogic(StudyLogic):
    """For example: ``logic.run("cohort", cohort=table, reference=fsaverage, group="dx")``."""

    kinds = (PatchAtlasResult.kind, AttachedCohortResult.kind)
    samplePackages = ("abagen", "nilearn")
    tasks: ClassVar = {
        "cohort": Task(_("Build an atlas"), _BUILD, PatchAtlasSettings, ("cohort",), ("curve",)),
        "apply": Task(
            _("Attach a cohort to an atlas"),
            "patch-atlas apply",
            AttachSettings,
            ("cohort",),
            ("atlas",),
        ),
        # An atlas of one also keeps the hemisphere, on which to show the patch.
        "patch": Task(_("Cut one subject's patch"), _BUILD, PatchSettings, ("person",), ("curve",)),
    }

    def arguments(self, task: str, inputs: Mapping[str, Any], files: InputFiles) -> list[str]:
        if task == "apply":
            return [
                files.path(inputs.get("atlas") or self._shownAtlas()),
                files.path(inputs["cohort"]),
            ]
        if task == "patch":
            cohort = files.cohort(subject=[Path(inputs["person"])])
        else:
            cohort = files.path(inputs["cohort"])
        return [
            cohort,
            *(("--mask-file", files.path(inputs["curve"])) if "curve" in inputs else ()),
        ]

    def sampleData(self, task: str, folder: Path) -> dict[str, Any]:
        """People simulated from fsaverage5. The patients' transentorhinal cortex is thinner."""
        if task == "apply" and self._hasAtlas():
            return {"cohort": sample_cohort(folder / "new", seed=1)[0], "group": "group"}
        table, settings = sample_cohort(folder / "atlas", 1 if task == "patch" else SAMPLE_SIZE)
        if task == "patch":
            return {"person": table.with_name("simulated-01"), "reference": settings.reference}
        return {"task": "cohort", "cohort": table, **settings.record()}

    def draw(self, result: Any, stage: Stage, controls: Controls) -> None:
        AtlasViews(result, stage, controls).draw()

    def drawRegion(self) -> Any:
        """Show the panel's reference, and start placing a closed curve on it. Returns the curve."""
        self.requirePackages()
        settings = PatchSettings.from_record(self.chosen()[1])
        curve = newCurve(showReference(settings))
        self.parameters.update({"curve": curve, SETTING + "parcels": (), SETTING + "mask_file": ""})
        slicer.modules.markups.logic().SetActiveList(curve)
        slicer.modules.markups.logic().StartPlaceMode(True)
        return curve

    def _hasAtlas(self) -> bool:
        return bool(self.parameters.get("result")) and self.result.kind == PatchAtlasResult.kind

    def _shownAtlas(self) -> Path:
        if not self._hasAtlas():
            raise InputError(_("No atlas is chosen. Give its folder, or show it under Result."))
        return self.result.folder
