"""The views of a cohort's change, on the template."""

from functools import lru_cache
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from brainshape.geometry.borders import label_borders
from brainshape.geometry.surface import Surface
from brainshape.report.flows import about_one
from brainshape.studies.trajectories import TrajectoriesResult
from BrainShapeSlicer import Controls, Scalars, Series, Stage
from BrainShapeSlicer.findings import drawFindings
from ShapeTrajectoriesLib.film import Film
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
        stage.model("template", template, Scalars(values, _("Log-Jacobian a year"), "diverging"))
        stage.table("random field", _columns(result.table("tests")))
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
    measure, title = _measure(controls)
    maps = {group: template.arrays[f"{measure} {group}"] for group in groups}
    shown = [groups[0], *([controls.choice("against", groups[1:])] if groups[1:] else [])]
    limits = about_one(*maps.values())
    for view, group in enumerate(shown, 1):
        colours = Scalars(maps[group], f"{group}\n{title}", "diverging", limits)
        stage.model(f"group {view}", template, colours, view=view)
        if result.subfields:
            stage.lines(f"borders {view}", _borders(template), radius=0.12, view=view)
    stage.table("groups", _columns(result.table("groups")))


def _volumes(result: TrajectoriesResult, stage: Stage) -> None:
    series = {}
    for group, ids in result.groups.items():
        rows = [row for row in result.table("visits") if row["id"] in set(ids)]
        first = {row["id"]: row["volume_mm3"] or np.nan for row in reversed(rows)}
        shares = [100 * row["volume_mm3"] / first[row["id"]] for row in rows]
        labels = [row["id"] for row in rows]
        series[group] = Series([row["years"] for row in rows], shares, points=True, labels=labels)
    stage.model("template", result.template)
    stage.plot(_("Volume against time"), series, _("Years"), _("Volume (% of the first scan)"))


def _person(result: TrajectoriesResult, view: str, stage: Stage, controls: Controls) -> None:
    rows = sorted(result.table("subjects"), key=lambda row: not row["flags"])
    captions = {row["id"]: row["id"] + f" ({row['flags']})" * bool(row["flags"]) for row in rows}
    subject = controls.choice("subject", captions)
    if view == "person":
        measure, title = _measure(controls)
        values = _maps(result, subject).arrays[measure]
        stage.model(
            "template", result.template, Scalars(values, title, "diverging", about_one(values))
        )
        stage.table("people", _columns(rows))
    elif view == "carried":
        _film(result, subject, True).play(stage, "flow")
    else:
        kind = controls.choice("arrows", {"momentum": _("Momenta"), "velocity": _("Velocities")})
        for number, key in enumerate(("baseline", "template"), 1):
            film = _film(result, subject, key == "template")
            stage.model(f"{key} under arrows", film.frame(0.0), view=number, opacity=0.6)
            stage.arrows(f"{key} arrows", *film.arrows(0.0, kind), view=number)


def _measure(controls: Controls) -> tuple[str, str]:
    options = {"jacobian_per_year": _("Jacobian a year"), "jacobian": _("Jacobian, first to last")}
    measure = controls.choice("measure", options)
    return measure, options[measure]


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    def short(value: Any) -> Any:
        return float(f"{value:.4g}") if isinstance(value, float) else value

    return {name: [short(row.get(name)) for row in rows] for name in rows[0]}


@lru_cache(1)
def _borders(template: Surface) -> Any:
    return label_borders(template, template.arrays["part"])


@lru_cache(4)
def _film(result: TrajectoriesResult, subject: str, onTemplate: bool) -> Film:
    start = result.template if onTemplate else result.baseline(subject)
    return Film(result.flow(subject, on_template=onTemplate), [start])
