"""The views of retinotopy: the cortex on the left, and the visual field on the right."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from slicer.i18n import tr as _

from brainshape.arrays import Floats
from brainshape.geometry.borders import label_borders
from brainshape.geometry.surface import Surface
from brainshape.signals.patches import flattened, viewing_axes
from brainshape.signals.retinotopy.display import (
    around_v1,
    closed_outline,
    field_disc,
    field_radius,
)
from brainshape.signals.retinotopy.scotoma import disc, projection_zone
from brainshape.signals.retinotopy.summary import magnification_text, model_text
from brainshape.studies.retinotopy import RetinotopyResult
from BrainShapeSlicer import Controls, Labels, Scalars, Series, Stage

_CORNERS = 10  # at most, of the outline that the user starts from
_DISC_RADIUS = 40.0  # mm: about the size of the cortex beside it


@dataclass(eq=False)
class _Scene:
    """What stays the same from one drawing to the next."""

    mapped: Surface

    def __post_init__(self) -> None:
        self.patch, self.radius = around_v1(self.mapped), field_radius(self.mapped)
        self.axes = viewing_axes(self.patch, self.patch.arrays["v1"] > 0)
        angles = np.radians(self.patch.arrays["angle"][self.patch.arrays["v1"] > 0])
        self.side = -1 if np.nansum(np.cos(angles)) < 0 else 1
        self.slit = 0.0 if self.side < 0 else -180.0  # The colours' seam lies in the other half.
        field = field_disc(self.radius, self.slit)
        self.field = field.with_points(self.inScene(field.points))

    @cached_property
    def flat(self) -> Surface:
        return flattened(self.patch, self.axes)

    def inScene(self, degrees: Floats) -> Floats:
        """(..., 3) places in the visual field, on the disc."""
        return self.patch.centre + degrees @ self.axes * (_DISC_RADIUS / self.radius)

    def inField(self, points: Floats) -> Floats:
        return (points - self.patch.centre) @ self.axes[:2].T * (self.radius / _DISC_RADIUS)


_scene = lru_cache(2)(_Scene)


@lru_cache(4)
def _border(surface: Surface) -> Floats:
    return label_borders(surface, surface.arrays["v1"])


def drawRetinotopy(result: RetinotopyResult, stage: Stage, controls: Controls) -> None:
    scene = _scene(result.surface)
    stage.seenFrom = scene.axes[2].tolist()
    views = {
        "eccentricity": _("Eccentricity"),
        "angle": _("Polar angle"),
        "sign": _("Field sign"),
        "magnification": _("Magnification and distance along V1"),
        "scotoma": _("Scotoma's projection zone"),
    }
    if np.isnan(scene.patch.arrays["angle"]).all():
        del views["angle"], views["sign"]
    view = controls.choice("view", views)
    forms = {"flat": _("Flat, around V1"), "patch": _("Around V1"), "whole": _("Whole surface")}
    surface = getattr(scene, controls.choice("form", forms).replace("whole", "mapped"))
    arrays, area = surface.arrays, result.record["v1"]["area_mm2"]
    summary = _("V1: {area:,.0f} mm\u00b2.").format(area=area)
    summary += f" {magnification_text(result.magnification)} {model_text(result.model)}"
    colouring: Scalars | Labels
    if view == "sign":
        colouring = Scalars(arrays["field_sign"], views[view], "diverging", (-1, 1))
    elif view == "magnification":
        colouring = Scalars(arrays["distance"], _("Distance (mm)"))
        _plot(result.magnification, stage)
    elif view == "scotoma":
        outline = _drawScotoma(result, scene, stage, controls)
        labels = np.where(projection_zone(surface, outline), 2, arrays["v1"])
        colouring = Labels(labels, _("V1"), {2: _("Scotoma"), 1: _("Spared")})
        area = scene.patch.vertex_areas @ projection_zone(scene.patch, outline)
        summary = _("Drag the corners. The zone covers {area:,.0f} mm\u00b2.").format(area=area)
    else:
        values, limits = arrays[view], (0.0, 1.2 * scene.radius)
        if view == "angle":
            values, limits = (
                (values - scene.slit) % 360 + scene.slit,
                (scene.slit, scene.slit + 360),
            )
        colouring = Scalars(values, _("Degrees"), "cyclic", limits)
        legend = Scalars(scene.field.arrays[view], "", "cyclic", limits)
        stage.model("field", scene.field, legend, view=2, name=_("visual field"))
    stage.model("cortex", surface, colouring)
    if controls.flag("border", True):
        stage.lines("V1 border", _border(surface), radius=0.25)
    controls.text("summary", summary)


def _plot(table: dict[str, Floats], stage: Stage) -> None:
    degrees = table["eccentricity_deg"]
    low, high = table["model_low_mm_per_deg"], table["model_high_mm_per_deg"]
    # An interval that the data leave wide open would flatten the curves.
    top = 1.3 * max(table[f"{name}_mm_per_deg"].max() for name in ("magnification", "horton_hoyt"))
    high = np.minimum(high, top)
    series = {
        _("Measured"): Series(degrees, table["magnification_mm_per_deg"], points=True),
        _("Model"): Series(degrees, table["model_mm_per_deg"]),
        _("Its 95% interval"): Series(np.r_[degrees, degrees[::-1]], np.r_[low, high[::-1]]),
        _("Horton and Hoyt"): Series(degrees, table["horton_hoyt_mm_per_deg"]),
    }
    stage.plot(_("Magnification"), series, _("Eccentricity (degrees)"), _("mm per degree"))


def _drawScotoma(
    result: RetinotopyResult, scene: _Scene, stage: Stage, controls: Controls
) -> Floats:
    """Draw the outline, whose corners the user drags, and return it in degrees."""
    start = result.scotoma
    if start is None:
        start = disc(scene.side * scene.radius / 3, 0, scene.radius / 5)
    start = start[:: -(-len(start) // _CORNERS)] if len(start) > 3 * _CORNERS else start
    corners = stage.positions("scotoma", scene.inScene(np.c_[start, np.zeros(len(start))]))
    outline, radius = scene.inField(corners), scene.radius
    stage.model("field", scene.field, view=2, name=_("visual field"))
    stage.points("scotoma", corners, view=2, place=controls.pressed("addCorner"))
    meridians = radius * np.array([[[-1, 0, 0], [1, 0, 0]], [[0, -1, 0], [0, 1, 0]]])
    segments = np.r_[closed_outline(outline), meridians]
    stage.lines("scotoma outline", scene.inScene(segments), radius=0.25, view=2)
    return outline
