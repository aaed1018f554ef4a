"""The views of growth: the shape for an age, and each scan's departure from it."""

from functools import lru_cache
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from brainshape.studies.growth import GrowthResult
from BrainShapeSlicer import Controls, Scalars, Series, Stage
from BrainShapeSlicer.findings import drawFindings
from BrainShapeSlicer.plots import columnsOf
from ShapeTrajectoriesLib.cohortviews import timeUnit
from ShapeTrajectoriesLib.film import fittedScalars
from ShapeTrajectoriesLib.flowviews import broadside, sliderStep

_FRAMES = 17

_shape = lru_cache(2 * _FRAMES)(GrowthResult.shape)
_departure = lru_cache(2)(GrowthResult.departure)


def drawGrowth(result: GrowthResult, stage: Stage, controls: Controls) -> None:
    views = {
        "age": _("The shape for an age"),
        "play": _("Growth, to play"),
        "departure": _("One scan's departure"),
        **({"test": _("Test at each vertex")} if result.findings else {}),
        **({"tests": _("Tests of volume and shape")} if result.has("tests.csv") else {}),
    }
    stage.seenFrom, view = broadside(result.template), controls.choice("view", views)
    summary = _("{count} scans. Flagged by QC: {flagged}.").format(
        count=len(result.subjects),
        flagged=sum(bool(row["flags"]) for row in _table(result, "subjects")),
    )
    if view == "test" and result.findings:
        drawFindings(result.findings, stage, controls)
    elif view == "departure":
        _scan(result, stage, controls)
    elif view == "play":
        rates = np.array([frame.arrays["growth_rate"] for frame in _frames(result)])
        stage.sequence("growing", _frames(result), _ages(result), _colours(result, rates))
        _volumes(result, stage)
    elif view == "tests":
        stage.model("template", result.template)
        stage.table("tests", columnsOf(_table(result, "tests")))
    else:
        first, last = result.ages
        age = controls.number("age", first, last, last, step=sliderStep(first, last))
        shape = _shape(result, age)
        stage.model("shape", shape, _colours(result, shape.arrays["growth_rate"]))
        _volumes(result, stage)
        summary = _("{volume:,.0f} mm\u00b3 at {age:g} {units}. {summary}").format(
            volume=result.volume(age),
            age=age,
            units=timeUnit(result.settings.time_unit)[1],
            summary=summary,
        )
    controls.text("summary", summary)


def _scan(result: GrowthResult, stage: Stage, controls: Controls) -> None:
    rows = dict(zip(result.subjects, _table(result, "subjects"), strict=True))
    rows = dict(sorted(rows.items(), key=lambda item: not item[1]["flags"]))
    captions = {id: id + f" ({row['flags']})" * bool(row["flags"]) for id, row in rows.items()}
    surface = _departure(result, controls.choice("subject", captions))
    measures = {"departure": _("Departure (mm)"), "log_jacobian": _("Log-Jacobian")}
    measure = controls.choice("measure", measures)
    stage.model(
        "template", surface, Scalars(surface.arrays[measure], measures[measure], "diverging")
    )
    shown = [{k: v for k, v in row.items() if k != "surface"} for row in rows.values()]
    stage.table("scans", columnsOf(shown))


def _volumes(result: GrowthResult, stage: Stage) -> None:
    series = {}
    for structure in result.structures:
        curve, scans = (
            [row for row in _table(result, name) if str(row["structure"]) == structure]
            for name in ("volume", "scan_volumes")
        )
        prefix = f"{structure}: " * (len(result.structures) > 1)
        groups = list(dict.fromkeys(row["group"] for row in curve))
        for group in groups[1:] or groups:
            rows = [row for row in curve if row["group"] == group]
            ages = [row["time"] for row in rows]
            name = prefix + (str(group) if groups[1:] else _("Mean"))
            series[name] = Series(ages, [row["volume_mm3"] for row in rows])
            if not (groups[1:] or prefix):
                bounds = [*(row["low_mm3"] for row in rows), *(r["high_mm3"] for r in rows[::-1])]
                series[_("95% interval")] = Series([*ages, *ages[::-1]], bounds)
        ages, volumes, ids = ([row[key] for row in scans] for key in ("time", "volume_mm3", "id"))
        series[prefix + _("Scans")] = Series(ages, volumes, points=True, labels=ids)
    age = _("Age ({units})").format(units=timeUnit(result.settings.time_unit)[1])
    stage.plot(_("Volume against age"), series, age, _("Volume (mm\u00b3)"))


def _colours(result: GrowthResult, rates: Any) -> Scalars:
    """On one scale for all ages."""
    title = _("Growth (% a {unit})").format(unit=timeUnit(result.settings.time_unit)[0])
    every = [frame.arrays["growth_rate"] for frame in _frames(result)]
    return fittedScalars(rates, title, every, neutral=0)


def _ages(result: GrowthResult) -> list[float]:
    return np.linspace(*result.ages, _FRAMES).tolist()


@lru_cache(1)
def _frames(result: GrowthResult) -> list[Any]:
    return [_shape(result, age) for age in _ages(result)]


@lru_cache(4)
def _table(result: GrowthResult, name: str) -> list[dict[str, Any]]:
    return result.tables[name]
