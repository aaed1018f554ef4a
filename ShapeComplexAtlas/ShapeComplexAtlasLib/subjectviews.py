"""The views of subjects and groups against an atlas."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from brainshape.complexes.surfaces import mask_border
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume
from brainshape.studies.complex_atlas import ComplexComparisonResult
from brainshape.studies.complex_atlas.alignment import DESCRIPTIONS
from BrainShapeSlicer import Controls, Labels, Scalars, Series, Stage
from BrainShapeSlicer.colours import GREY, colourLimits, distinctColour


def columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """A table by columns. What a record holds as null is NaN."""
    return {name: [np.nan if row[name] is None else row[name] for row in rows] for name in rows[0]}


def showAtlas(
    result: ComplexComparisonResult,
    stage: Stage,
    surface: Surface | None = None,
    key: str = "atlas",
) -> None:
    """The atlas's surface, or another with its structures, in their colours."""
    surface = surface or result.surface
    if len(surface.faces) and len(result.structures) == 1:
        stage.model(key, surface, distinctColour(0))
    elif len(surface.faces):
        names = dict(enumerate(result.structures, 1))
        stage.model(key, surface, Labels(surface.arrays["structure"], _("Structure"), names))


@lru_cache(1)
def _aligned(result: ComplexComparisonResult, subject: str) -> tuple[Volume, Surface]:
    labels = result.aligned(subject)
    mask = Volume(labels.values > 0, labels.affine)
    return mask, mask_border(mask)


@lru_cache(1)
def _departureLimits(result: ComplexComparisonResult) -> tuple[float, float]:
    return colourLimits(
        *(result.departure(each)[::10] for each in result.subjects), ramp="diverging"
    )


class SubjectViews:
    def __init__(self, result: ComplexComparisonResult, stage: Stage, controls: Controls) -> None:
        self.result, self.stage, self.controls = result, stage, controls

    def views(self) -> dict[str, tuple[str, Callable[[], object]]]:
        """The caption and the drawing of each, by key."""
        scores = {"scores": (_("Scores on the modes"), self._scores)}
        groups = {"groups": (_("Group tests"), self._groups)}
        return {
            "departure": (_("Where a subject departs"), self._departure),
            "overlay": (_("A subject over the atlas"), self._overlay),
            "indices": (_("Indices"), self._indices),
            "groupIndices": (_("Indices by group"), self._groupIndices),
            **(scores if self.result.scores.size else {}),
            **(groups if self.result.group_tests else {}),
        }

    def _subject(self) -> str:
        """The chosen one, the most unusual by default, whose indices are stated."""
        rows = {row["id"]: row for row in self.result.indices}
        order = sorted(rows, key=lambda name: -rows[name]["outlier_score"])
        captions = {name: name + _(" (flagged)") * bool(rows[name]["flags"]) for name in order}
        row = rows[self.controls.choice("subject", captions)]
        text = _(
            "Volume index {volume_index:.3f}, similarity index {similarity_index:.3f}, difference "
            "index {difference_index:.3f}, geodesic distance {geodesic_distance:.3f}."
        )
        flags = _(" Flagged for: {flags}.") if row["flags"] else ""
        self.controls.text("summary", (text + flags).format(**row))
        return row["id"]

    def _departure(self) -> None:
        subject = self._subject()
        values, limits = self.result.departure(subject), _departureLimits(self.result)
        colouring = Scalars(values, _("Outside (mm)"), "diverging", limits)
        self.stage.model("departure", self.result.surface, colouring)
        rows = [row for row in self.result.structure_indices if row["id"] == subject]
        self.stage.table("structures", {k: v for k, v in columns(rows).items() if k != "id"})

    def _overlay(self) -> None:
        subject = self._subject()
        mask, surface = _aligned(self.result, subject)
        showAtlas(self.result, self.stage)
        opacity = self.controls.number("opacity", 0, 1, 0.6, step=0.05)
        self.stage.model("subject", surface, GREY, name=subject, opacity=opacity, inSlices=True)
        self.stage.volume("subject's mask", mask, limits=(0, 2))
        self.stage.segmentation("atlas segmentation", self.result.labels)

    def _scatter(self, title: str, x: Any, y: Any, xTitle: str, yTitle: str) -> None:
        ids = np.array(self.result.subjects)
        groups = np.array([self.result.record["groups"][name] for name in ids])
        series = {}
        for group in dict.fromkeys(groups.tolist()):
            members = groups == group
            series[group or _("Subjects")] = Series(
                np.array(x)[members], np.array(y)[members], True, ids[members]
            )
        showAtlas(self.result, self.stage)
        self.stage.plot(title, series, xTitle, yTitle)

    def _indices(self) -> None:
        names = {"": _("Whole complex")} | {name: name for name in self.result.structures}
        structure = self.controls.choice("structure", names)
        rows = [row for row in self.result.structure_indices if row["structure"] == structure]
        table = columns(rows or self.result.indices)
        measures = {
            "similarity_index": _("Similarity index"),
            "difference_index": _("Difference index"),
            "geodesic_distance": _("Geodesic distance"),
        }
        measure = self.controls.choice("measure", measures)
        x, y = table["volume_index"], table[measure]
        self._scatter(_("Indices"), x, y, _("Volume index"), measures[measure])
        self.stage.table("subjects", table)

    def _groupIndices(self) -> None:
        showAtlas(self.result, self.stage)
        table = columns(self.result.group_indices)
        numbers = {k: np.round(v, 3) for k, v in table.items() if k.endswith(("_mean", "_sd"))}
        self.stage.table("indices by group", table | numbers)
        self.controls.text("summary", DESCRIPTIONS[self.result.alignment])

    def _scores(self) -> None:
        scores = self.result.scores
        modes = {str(k + 1): _("Mode {k}").format(k=k + 1) for k in range(scores.shape[1])}
        across = self.controls.choice("across", modes)
        up = self.controls.choice("up", {key: modes[key] for key in [*list(modes)[1:], "1"]})
        x, y = (scores[:, int(key) - 1] for key in (across, up))
        self._scatter(_("Scores (standard deviations)"), x, y, modes[across], modes[up])
        self.stage.table(
            "scores",
            {"id": self.result.subjects, **dict(zip(modes.values(), scores.T, strict=True))},
        )

    def _groups(self) -> None:
        surface, record = self.result.group_map, self.result.record
        assert surface
        values = surface.arrays["statistic"]
        limits = colourLimits(values, ramp="diverging")
        if self.controls.flag("significant", True):
            values = np.where(surface.arrays["significant"], values, np.nan)
        self.stage.model("group map", surface, Scalars(values, _("Statistic"), "diverging", limits))
        rows = sorted(self.result.group_tests, key=lambda row: row["p_fwe"] or 1)
        self.stage.table("group tests", columns(rows))
        self.controls.text("summary", _("Tested: {tested}.").format(tested=record["tested"]))
