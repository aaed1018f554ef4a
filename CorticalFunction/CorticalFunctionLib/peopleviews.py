"""The views of a cohort's retinotopy: one person's V1, above everyone's measures."""

from functools import lru_cache

from slicer.i18n import tr as _

from brainshape.geometry.borders import label_borders
from brainshape.geometry.surface import Surface
from brainshape.signals.patches import viewing_axes
from brainshape.signals.retinotopy.display import around_v1
from brainshape.studies.retinotopy import RetinotopyCohortResult
from BrainShapeSlicer import Controls, Scalars, Stage
from BrainShapeSlicer.plots import columnsOf


def drawPeople(result: RetinotopyCohortResult, stage: Stage, controls: Controls) -> None:
    views = {"subjects": _("Each person's measures")}
    if result.has("tests.csv"):
        views["tests"] = _("Tests of the measures")
    view, rows = controls.choice("view", views), result.tables["subjects"]
    captions = {
        name: name + f" ({row['flags']})" * bool(row["flags"])
        for name, row in zip(result.subjects, rows, strict=True)
    }
    patch = _patch(result, controls.choice("subject", captions))
    stage.seenFrom = viewing_axes(patch, patch.arrays["v1"] > 0)[2].tolist()
    stage.model("cortex", patch, Scalars(patch.arrays["eccentricity"], _("Eccentricity (\u00b0)")))
    stage.lines("V1 border", label_borders(patch, patch.arrays["v1"]))
    stage.table(view, columnsOf(result.tables[view]))
    flagged = sum(bool(row["flags"]) for row in rows)
    summary = _("{count} people. Flagged by QC: {flagged}.")
    controls.text("summary", summary.format(count=len(rows), flagged=flagged))


@lru_cache(2)
def _patch(result: RetinotopyCohortResult, subject: str) -> Surface:
    return around_v1(result.surface(subject))
