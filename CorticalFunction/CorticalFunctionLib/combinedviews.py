"""The views of fused mappings: the tests side by side, and where the mappings disagree."""

from typing import Any

from slicer.i18n import tr as _

from brainshape.studies.combined import CombinedResult
from BrainShapeSlicer import Controls, Labels, Scalars, Stage
from BrainShapeSlicer.colours import colourLimits
from BrainShapeSlicer.findings import drawFindings
from CorticalFunctionLib.basisviews import shownForm


def drawCombined(result: CombinedResult, stage: Stage, controls: Controls) -> None:
    tested = {
        "test": _("Fused test"),
        "compare": _("Fused test beside one mapping's"),
        "agreeing": _("Mappings that find a difference"),
    }
    others = {
        "disagreement_mm": _("How far apart the mappings land"),
        "disagreement": _("How far their values differ"),
        "mean": _("Mean, with the template's curves"),
        "subject": _("One subject, fused and by one mapping"),
    }
    view = controls.choice("view", (tested if result.tests else {}) | others)
    surface, arrays = shownForm(result.template, stage, controls), result.template.arrays
    mappings = {"landmark": _("Landmarks"), "curve": _("Curves"), "surface": _("Surface")}
    measure = result.record["settings"]["measure"]
    if view in ("test", "compare"):
        if view == "compare":
            alone = result.tests[controls.choice("mapping", mappings)]
            drawFindings(alone, stage, controls, key="alone", view=2, shown=surface, table=False)
        drawFindings(result.tests["fused"], stage, controls, shown=surface, table=view == "test")
    elif view == "agreeing":
        names = {1: _("One"), 2: _("Two"), 3: _("All three")}
        stage.model("template", surface, Labels(arrays["mappings_agreeing"], _("Mappings"), names))
    elif view == "subject":
        index = result.subjects.index(controls.choice("subject", [r["id"] for r in result.quality]))
        fused = result.values()[index]
        alone, limits = (
            result.values(controls.choice("mapping", mappings))[index],
            colourLimits(fused),
        )
        stage.model("template", surface, Scalars(fused, _("Fused"), limits=limits))
        stage.model("one mapping", surface, Scalars(alone, measure, limits=limits), view=2)
    else:
        title = _("Distance (mm)") if view == "disagreement_mm" else measure
        stage.model("template", surface, Scalars(arrays[view], title))
        if view != "mean":
            columns = {name: [row[name] for row in result.quality] for name in result.quality[0]}
            stage.table("quality", columns)
        elif surface is result.template:
            drawCurves(result.curves, stage)
        shares = ", ".join(f"{mappings[k]} {v:.0%}" for k, v in result.record["weights"].items())
        controls.text("summary", _("Mean weights: {shares}.").format(shares=shares))


def drawCurves(curves: Any, stage: Stage) -> None:
    stage.lines("curves", curves.points[curves.edges], (0.9, 0.3, 0.1), radius=0.5)
