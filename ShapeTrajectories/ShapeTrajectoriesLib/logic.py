"""The module's tasks."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from slicer.i18n import tr as _

from brainshape.demo import growth
from brainshape.demo import trajectories as demo
from brainshape.demo.packaged import donor_labels
from brainshape.errors import InputError
from brainshape.io.volumes import read_volume
from brainshape.studies.growth import GrowthResult, GrowthSettings
from brainshape.studies.lddmm import LddmmResult, LddmmSettings
from brainshape.studies.trajectories import TrajectoriesResult, TrajectoriesSettings
from BrainShapeSlicer import Controls, InputFiles, Stage, StudyLogic, Task, nodes
from BrainShapeSlicer.inputs import caption
from BrainShapeSlicer.parameters import isNode
from ShapeTrajectoriesLib.cohortviews import drawCohort
from ShapeTrajectoriesLib.flowviews import FlowViews, addTransform
from ShapeTrajectoriesLib.growthviews import drawGrowth


class ShapeTrajectoriesLogic(StudyLogic):
    """For example: ``logic.run("pair", source=model, target=otherModel)["flow"]``."""

    kinds = (LddmmResult.kind, TrajectoriesResult.kind, GrowthResult.kind)
    fasterWith = ("numba",)
    samplePackages = ("abagen",)
    tasks: ClassVar = {
        "pair": Task(
            _("Match a pair"),
            "lddmm",
            LddmmSettings,
            ("source", "target"),
            optional=("moreSources", "moreTargets"),
        ),
        "sequence": Task(_("Follow a time sequence"), "lddmm", LddmmSettings, ("shapes",)),
        "cohort": Task(
            _("Compare change in a cohort"), "trajectories", TrajectoriesSettings, ("cohort",)
        ),
        "growth": Task(_("Find the shape for each age"), "growth", GrowthSettings, ("cohort",)),
    }

    def arguments(self, task: str, inputs: Mapping[str, Any], files: InputFiles) -> list[str]:
        if task in ("cohort", "growth"):
            return super().arguments(task, inputs, files)
        if task == "sequence":
            if len(shapes := _listed(inputs["shapes"])) < 2:
                raise InputError(_("A sequence needs two shapes or more. Choose another."))
            return files.paths(_inOrder(shapes))
        sources, targets = (_listed(inputs.get(name, ())) for name in self.tasks[task].optional)
        if len(sources) != len(targets):
            message = _("{count} further sources, but {total} targets. Choose a target for each.")
            raise InputError(message.format(count=len(sources), total=len(targets)))
        words = files.paths([inputs["source"], inputs["target"]])
        for pair in zip(_inOrder(sources), _inOrder(targets), strict=True):
            words += ["--object", *files.paths(pair)]
        return words

    def sampleData(self, task: str, folder: Path) -> dict[str, Any]:
        """Hippocampi of the Allen Human Brain Atlas's donors. All change over time is simulated."""
        if task == "cohort":
            return {"cohort": demo.atrophy_cohort(folder), **demo.COHORT_SETTINGS.record()}
        if task == "growth":
            return {"cohort": growth.infant_cohort(folder), **growth.SETTINGS.record()}
        paths = (
            demo.atrophy_sequence(folder)
            if task == "sequence"
            else [*donor_labels(folder).values()][:2]
        )
        loaded = [nodes.addLabelMap(read_volume(path), caption(path)) for path in paths]
        if task == "sequence":
            return {"shapes": loaded, **demo.SEQUENCE_SETTINGS.record()}
        return {"source": loaded[0], "target": loaded[1], **demo.PAIR_SETTINGS.record()}

    def draw(self, result: Any, stage: Stage, controls: Controls) -> None:
        if isinstance(result, TrajectoriesResult):
            drawCohort(result, stage, controls)
        elif isinstance(result, GrowthResult):
            drawGrowth(result, stage, controls)
        else:
            FlowViews(result, stage, controls).draw()

    def gridTransform(self, time: float | None = None) -> Any:
        """Add a transform that takes any node from the source to `time`, or to the last target."""
        if not isinstance(self.result, LddmmResult):
            raise InputError(_("This result has many flows. Match a pair or a sequence."))
        return addTransform(self.result, time)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _inOrder(shapes: list[Any]) -> list[Any]:
    """The panel gives nodes sorted as text, where 10 comes before 2. Any other order is kept."""
    names = [caption(shape) for shape in shapes]
    if names != sorted(names) or not all(map(isNode, shapes)):
        return shapes
    return sorted(
        shapes, key=lambda shape: re.sub(r"(?<![\d.])\d+", lambda n: n[0].zfill(20), caption(shape))
    )
