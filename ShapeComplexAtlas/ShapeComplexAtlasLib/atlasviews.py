"""The views of an atlas itself."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from slicer.i18n import tr as _

from brainshape.complexes.densities import density
from brainshape.complexes.grids import Grid, resampled
from brainshape.complexes.surfaces import border, labelled_border, mask_border
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import LabelVolume, Volume
from brainshape.studies.complex_atlas import ComplexAtlasResult
from BrainShapeSlicer import Controls, Series, Stage
from BrainShapeSlicer.colours import distinctColour
from ShapeComplexAtlasLib.subjectviews import columns, showAtlas

_MODE_SLIDERS = 5


@lru_cache(1)
def _reshaped(
    result: ComplexAtlasResult, hbar: float, scores: tuple[float, ...]
) -> tuple[Volume, Surface, LabelVolume]:
    atlas = result.model
    field = atlas.reshaped(hbar, scores)
    labels = LabelVolume(atlas.labels(field).values, field.affine, result.labels.structures)
    return field, labelled_border(field, atlas.territories), labels


@lru_cache(3)
def _models(result: ComplexAtlasResult, which: str) -> list[Surface]:
    """A surface for each structure."""
    if which == "alone":
        return [border(shape.field) for shape in result.model.alone]
    labels = result.topology_kept if which == "topology" else result.labels
    numbers = range(1, len(result.structures) + 1)
    return [mask_border(Volume(labels.values == number, labels.affine)) for number in numbers]


@lru_cache(1)
def _aloneLabels(result: ComplexAtlasResult) -> LabelVolume:
    """Where atlases overlap, a voxel goes to the one that it lies deepest in."""
    grid = Grid.of(result.labels)
    labels, depth = np.zeros(grid.shape, np.uint8), np.zeros(grid.shape, np.float32)
    for number, shape in enumerate(result.model.alone, 1):
        field = resampled(shape.field, grid, outside=1).values
        labels[field < depth], depth = number, np.minimum(depth, field)
    return LabelVolume(labels, grid.affine, result.labels.structures)


class AtlasViews:
    def __init__(self, result: ComplexAtlasResult, stage: Stage, controls: Controls) -> None:
        self.result, self.stage, self.controls = result, stage, controls

    def views(self) -> dict[str, tuple[str, Callable[[], object]]]:
        """The caption and the drawing of each, by key."""
        quality = {"quality": (_("Quality of the modes"), self._quality)}
        return {
            "atlas": (_("Atlas and its modes"), self._atlas),
            "structures": (_("A model of each structure"), self._structures),
            "alone": (_("Each structure's atlas alone"), self._alone),
            "topology": (_("Atlas with the template's topology"), self._topology),
            "convergence": (_("Convergence"), self._convergence),
            **(quality if self.result.modes else {}),
        }

    def _atlas(self) -> None:
        atlas, controls = self.result.model, self.controls
        sliders = [f"mode{k + 1}" for k in range(min(len(atlas.modes.fields), _MODE_SLIDERS))]
        if controls.pressed("reset"):
            for name in ("hbar", *sliders):
                controls.chosen.pop(name, None)
        low, high = atlas.ladder.hbars[[0, -1]].tolist()
        step = 0.01 if low >= 0.1 else 0.001
        hbar = controls.number("hbar", low, high, atlas.settings.hbar, step=step)
        scores = tuple(controls.number(name, -3, 3, 0, step=0.1) for name in sliders)
        field, surface, labels = _reshaped(self.result, hbar, scores)
        showAtlas(self.result, self.stage, surface, "reshaped")
        self.stage.segmentation("segmentation", labels)
        behind = {"distance": _("Distance"), "density": _("Square-root density")}
        signed = atlas.settings.distance == "signed"
        distance = field.values if signed else np.abs(field.values)
        if controls.choice("slices", behind) == "distance":
            reach = max(-2 * float(atlas.whole.field.values.min()), 1e-3)
            shown = Volume(distance, field.affine)
            self.stage.volume("distance", shown, _("mm"), "grey", (-reach / 2 * signed, reach))
        else:
            psi = density(distance, hbar) / np.float32(np.sqrt(field.voxel_volume))
            shown = Volume(psi, field.affine)
            self.stage.volume("density", shown, _("Density"), "grey", (0, float(psi.max())))
        volume = np.count_nonzero(labels.values) * labels.voxel_volume
        shares = ", ".join(
            f"{row['variance_percent']:.0f}%" for row in self.result.modes[: len(sliders)]
        )
        summary = _("Atlas of {count} subjects: {volume:.0f} mm³. Variance of the modes: {shares}.")
        count = len(self.result.subjects)
        controls.text("summary", summary.format(count=count, volume=volume, shares=shares or "0"))

    def _showModels(self, which: str) -> None:
        for place, surface in enumerate(_models(self.result, which)):
            name = self.result.structures[place]
            if len(surface.faces):
                self.stage.model(f"{name} {which}", surface, distinctColour(place))

    def _structures(self) -> None:
        self._showModels("model")
        self.stage.segmentation("atlas segmentation", self.result.labels)

    def _alone(self) -> None:
        self._showModels("alone")
        self.stage.segmentation("alone segmentation", _aloneLabels(self.result))

    def _topology(self) -> None:
        self._showModels("topology")
        if self.controls.flag("inSlices"):
            self.stage.segmentation("topology segmentation", self.result.topology_kept)
            return
        self.stage.table("topology", columns(self.result.topology))
        self.controls.text("summary", _("Topologies are given as pieces / handles / cavities."))

    def _convergence(self) -> None:
        showAtlas(self.result, self.stage)
        steps = np.log10(np.maximum(self.result.record["convergence"]["steps"], 1e-16))
        series = {_("Step"): Series(np.arange(1, len(steps) + 1), steps, points=len(steps) == 1)}
        self.stage.plot(_("Convergence"), series, _("Iteration"), _("log10 of the step (radians)"))

    def _quality(self) -> None:
        showAtlas(self.result, self.stage)
        table = columns(self.result.modes)
        captions = {
            "compactness_percent": _("Compactness"),
            "generalisation": _("Generalisation"),
            "specificity": _("Specificity"),
        }
        curve = self.controls.choice("curve", captions)
        unit = _("Variance (%)") if curve == "compactness_percent" else _("Error (radians)")
        series = {captions[curve]: Series(table["mode"], table[curve])}
        self.stage.plot(captions[curve], series, _("Modes"), unit)
        self.stage.table("modes", table)
