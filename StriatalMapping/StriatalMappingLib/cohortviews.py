"""The views of a cohort: its atlas, its mean shape, and each subject's map to the reference."""

from functools import lru_cache

from slicer.i18n import tr as _

from brainshape.geometry.borders import label_borders
from brainshape.geometry.surface import Surface
from brainshape.studies.striatum import StriatumResult
from BrainShapeSlicer import Controls, Labels, Scalars, Stage
from StriatalMappingLib.arrays import captions, colourings
from StriatalMappingLib.pairviews import PairViews

_mapping = lru_cache(2)(StriatumResult.mapping)


def drawCohort(result: StriatumResult, structure: str, stage: Stage, controls: Controls) -> None:
    atlases = {"atlas": _("Labelled atlas"), "probability": _("Probabilistic atlas")}
    whole = {**(atlases if result.atlas else {}), "mean": _("Mean shape and quality table")}
    view = controls.choice("view", whole | (PairViews.options() if result.reference else {}))
    columns = {name: [row[name] for row in result.quality] for name in result.quality[0]}
    stage.table("quality", columns, show=view == "mean")
    if view not in whole:
        subject = controls.choice("subject", _worstFirst(result))
        names = (subject, result.reference)
        PairViews(_mapping(result, subject), names, structure, stage, controls).draw(view)
        return
    if result.atlas and view in atlases:
        stage.model("atlas", result.atlas, _atlasColours(result, result.atlas, view, controls))
    else:
        arrays = {name: each for name, each in result.mean.arrays.items() if each.ndim == 1}
        name = controls.choice("array", captions(arrays))
        stage.model("mean", result.mean, *colourings(name, structure, arrays[name]) if name else ())
    if "part" in result.mean.arrays and controls.flag("borders", True):
        stage.lines("borders", label_borders(result.mean, result.mean.arrays["part"]), radius=0.25)
    summary = _("{count} subjects, mapped to {reference}. Flagged by QC: {flagged}.")
    reference = result.reference or _("a template")
    flagged = sum(bool(row["flags"]) for row in result.quality)
    controls.text(
        "summary",
        summary.format(count=len(result.subjects), reference=reference, flagged=flagged),
    )


def _atlasColours(
    result: StriatumResult, atlas: Surface, view: str, controls: Controls
) -> Labels | Scalars:
    if view == "atlas":
        return Labels(atlas.arrays["label"], _("Region"), dict(enumerate(result.regions, 1)))
    percent = 100 * atlas.arrays[f"probability_{controls.choice('region', result.regions)}"]
    return Scalars(percent, _("Subjects (%)"), limits=(0, 100))


def _worstFirst(result: StriatumResult) -> dict[str, str]:
    rows = [row for row in result.quality if row["id"] != result.reference] or result.quality
    return {row["id"]: row["id"] + f" ({row['flags']})" * bool(row["flags"]) for row in rows}
