"""The module's tasks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from slicer.i18n import tr as _

from brainshape.demo.cortex import (
    DEMO_COHORT,
    DEMO_PERMUTATIONS,
    template_cohort,
    template_folder,
)
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.surfaces import read_mesh
from brainshape.studies.histogram import (
    HistogramResult,
    HistogramSettings,
    PowerResult,
    PowerSettings,
    SheetSettings,
)
from brainshape.studies.histogram.run_time import estimate_seconds
from brainshape.studies.histogram.simulation import COHORT, REGION
from brainshape.studies.statistics import StatisticsResult, StatisticsSettings
from BrainShapeSlicer import Controls, InputFiles, Stage, StudyLogic, Task
from CorticalHistogramStatsLib.views import HistogramViews, descriptorColours, drawModel, drawPower


class CorticalHistogramStatsLogic(StudyLogic):
    """For example: ``logic.run("cohort", cohort="cohort.csv", group="dx")["statistics"]``."""

    kinds = (HistogramResult.kind, StatisticsResult.kind, PowerResult.kind)
    samplePackages = ("nilearn",)
    tasks: ClassVar = {
        "cohort": Task(_("Test the histograms"), "histogram-stats", HistogramSettings, ("cohort",)),
        "descriptors": Task(
            _("Measure one subject"), "descriptors", SheetSettings, ("folder",), file="cortex.vtp"
        ),
        "model": Task(
            _("Fit a linear model to one measure"), "stats", StatisticsSettings, ("cohort",)
        ),
        "power": Task(
            _("Estimate power by simulation"), "histogram-power", PowerSettings, ("folder",)
        ),
    }

    def arguments(self, task: str, inputs: Mapping[str, Any], files: InputFiles) -> list[str]:
        return ["--anatomy"] * (task == "power") + super().arguments(task, inputs, files)

    def read(self, path: Path) -> Any:
        return read_mesh(path) if path.is_file() else super().read(path)

    def sampleData(self, task: str, folder: Path) -> dict[str, Any]:
        """The template fsaverage5, or people simulated from it with a thinned, flattened region."""
        if "cohort" not in self.tasks[task].needs:
            few = {"patients": 14, "controls": 18, "repeats": 2} if task == "power" else {}
            return {"folder": template_folder(folder / "fsaverage5"), **few}
        table = folder / COHORT if (folder / COHORT).is_file() else template_cohort(folder)
        return {
            "cohort": table,
            "group": "group",
            "hemi": DEMO_COHORT.hemi,
            "permutations": DEMO_PERMUTATIONS,
            "region_file": str(folder / REGION),
        }

    def timeEstimate(self) -> str:
        """How long Apply will take with the panel's choices, in words; empty if that is unknown."""
        task, values = self.chosen()
        if task != "cohort" or "cohort" not in values:
            return ""
        try:
            settings = HistogramSettings.from_record(values)
            seconds = estimate_seconds(values["cohort"], settings, values.get("workers", 0))
        except (InputError, OSError, ImportError):
            return ""  # Apply says what is wrong.
        if seconds < 90:
            return _("This will take about {count} seconds.").format(
                count=10 * round(seconds / 10 + 0.5)
            )
        if seconds < 90 * 60:
            return _("This will take about {count} minutes.").format(count=round(seconds / 60))
        return _("This will take about {count} hours.").format(count=round(seconds / 3600))

    def draw(self, result: Any, stage: Stage, controls: Controls) -> None:
        if isinstance(result, PowerResult):
            drawPower(result, stage)
            return
        surface = result if isinstance(result, Surface) else result.surface
        stage.seenFrom = (1 if np.mean(surface.points[:, 0] > 0) > 0.75 else -1, 0, 0)
        if isinstance(result, HistogramResult):
            HistogramViews(result, stage, controls).draw()
        elif isinstance(result, StatisticsResult):
            drawModel(result, stage, controls)
        else:
            stage.model("cortex", result, descriptorColours(result, controls))
