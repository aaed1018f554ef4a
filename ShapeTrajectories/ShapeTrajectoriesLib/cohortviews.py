"""The views of a cohort's change, on the template."""

from functools import lru_cache
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from brainshape.geometry.borders import label_borders
from brainshape.geometry.surface import Surface
from brainshape.pipeline.time_units import per
from brainshape.report.trajectories import in_unit
from brainshape.studies.trajectories import TrajectoriesResult
from BrainShapeSlicer import Controls, Scalars, Series, Stage
from BrainShapeSlicer.findings import drawFindings
from BrainShapeSlicer.plots import columnsOf
from ShapeTrajectoriesLib.film import Film, fittedScalars
from ShapeTrajectoriesLib.flowviews import broadside

_maps = lru_cache(2)(TrajectoriesResult.maps)


def drawCohort(result: TrajectoriesResult, stage: Stage, controls: Controls) -> None:
    template = result.template
    prefix = "difference "
    differences = [name.removeprefix(prefix) for name in template.arrays if name.startswith(prefix)]
    views = {
        "means": _("Mean Jacobian of each group"),
        **({"test": _("Test at each vertex")} if result.findings else {}),
        **({"field": _("Random-field model")} if differences else {}),
        "person": _("One person's Jacobian"),
        "carried": _("One person's change, to play"),
        "transport": _("One person's momenta, transported"),
        "volume": _("Volume against time"),
    }
    stage.seenFrom, view = broadside(template), controls.choice("view", views)
    if view == "test" and result.findings:
        drawFindings(result.findings, stage, controls)
    elif view == "field":
        values = template.arrays[prefix + controls.choice("comparison", differences)]
        title = _("Log-Jacobian a {unit}").format(unit=timeUnit(_unit(result))[0])
        stage.model("template", template, Scalars(values, title, "diverging"))
        stage.table("random field", columnsOf(result.table("tests")))
    elif view == "means":
        _means(result, stage, controls)
    elif view == "volume":
        _volumes(result, stage)
    else:
        _person(result, view, stage, controls)
    flagged = sum(bool(row["flags"]) for row in result.table("subjects"))
    summary = _("{count} people on the template. Flagged by QC: {flagged}.")
    controls.text("summary", summary.format(count=len(result.subjects), flagged=flagged))


def _means(result: TrajectoriesResult, stage: Stage, controls: Controls) -> None:
    template, groups = result.template, list(result.groups)
    measure, title = _measure(result, controls)
    maps = {group: template.arrays[f"{measure} {group}"] for group in groups}
    shown = [groups[0], *([controls.choice("against", groups[1:])] if groups[1:] else [])]
    for view, group in enumerate(shown, 1):
        colours = fittedScalars(maps[group], f"{group}\n{title}", list(maps.values()))
        stage.model(f"group {view}", template, colours, view=view)
        if result.subfields:
            stage.lines(f"borders {view}", _borders(template), radius=0.12, view=view)
    stage.table("groups", columnsOf(in_unit(result.table("groups"), _unit(result))))


def _volumes(result: TrajectoriesResult, stage: Stage) -> None:
    series, unit = {}, _unit(result)
    for group, ids in result.groups.items():
        rows = [row for row in result.table("visits") if row["id"] in set(ids)]
        first = {row["id"]: row["volume_mm3"] or np.nan for row in reversed(rows)}
        shares = [100 * row["volume_mm3"] / first[row["id"]] for row in rows]
        labels = [row["id"] for row in rows]
        series[group] = Series([row[unit] for row in rows], shares, points=True, labels=labels)
    stage.model("template", result.template)
    units = timeUnit(unit)[1].capitalize()
    stage.plot(_("Volume against time"), series, units, _("Volume (% of the first scan)"))


def _person(result: TrajectoriesResult, view: str, stage: Stage, controls: Controls) -> None:
    rows = sorted(result.table("subjects"), key=lambda row: not row["flags"])
    captions = {row["id"]: row["id"] + f" ({row['flags']})" * bool(row["flags"]) for row in rows}
    subject = controls.choice("subject", captions)
    if view == "person":
        measure, title = _measure(result, controls)
        values = _maps(result, subject).arrays[measure]
        stage.model("template", result.template, fittedScalars(values, title, [values]))
        stage.table("people", columnsOf(in_unit(rows, _unit(result))))
    elif view == "carried":
        _film(result, subject, True).play(stage, "flow")
    else:
        kind = controls.choice("arrows", {"momentum": _("Momenta"), "velocity": _("Velocities")})
        for number, key in enumerate(("baseline", "template"), 1):
            film = _film(result, subject, key == "template")
            stage.model(f"{key} under arrows", film.frame(0.0), view=number, opacity=0.6)
            stage.arrows(f"{key} arrows", *film.arrows(0.0, kind), view=number)


def timeUnit(unit: str) -> tuple[str, str]:
    """A unit's name, for one and for several."""
    return {
        "years": (_("year"), _("years")),
        "months": (_("month"), _("months")),
        "weeks": (_("week"), _("weeks")),
        "days": (_("day"), _("days")),
    }[unit]


def _unit(result: TrajectoriesResult) -> str:
    """That of its rates. The first release gave them all per year."""
    unit = result.settings.time_unit
    return unit if f"jacobian_{per(unit)}" in result.template.arrays else "years"


def _measure(result: TrajectoriesResult, controls: Controls) -> tuple[str, str]:
    options = {
        f"jacobian_{per(unit)}": _("Jacobian a {unit}").format(unit=timeUnit(unit)[0])
        for unit in (_unit(result), "years")
    } | {"jacobian": _("Jacobian, first to last")}
    measure = controls.choice("measure", options)
    return measure, options[measure]


@lru_cache(1)
def _borders(template: Surface) -> Any:
    return label_borders(template, template.arrays["part"])


@lru_cache(4)
def _film(result: TrajectoriesResult, subject: str, onTemplate: bool) -> Film:
    start = result.template if onTemplate else result.baseline(subject)
    return Film(result.flow(subject, on_template=onTemplate), [start])
