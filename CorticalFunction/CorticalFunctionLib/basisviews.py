"""The views of a basis: its functions, and maps smoothed as a slider moves."""

from functools import lru_cache

import numpy as np
from slicer.i18n import tr as _

from brainshape.geometry.surface import Surface
from brainshape.signals.patches import unfolded, viewing_axes
from brainshape.signals.smoothing import ScaleSpace
from brainshape.studies.overlays import ExpansionResult
from BrainShapeSlicer import Controls, Scalars, Series, Stage
from BrainShapeSlicer.colours import colourLimits

_WIDEST = 30.0  # mm
_MOST_LISTED = 20  # More maps than this are a series, and get a slider.

_unfolded = lru_cache(2)(unfolded)


def shownForm(surface: Surface, stage: Stage, controls: Controls) -> Surface:
    """The surface, unfolded if the user asks; the camera starts by facing it."""
    stage.seenFrom = viewing_axes(surface)[2].tolist()
    return _unfolded(surface) if controls.flag("unfold") else surface


def drawExpansion(result: ExpansionResult, stage: Stage, controls: Controls) -> None:
    basis, views = result.basis, {"basis": _("Basis functions")}
    if result.names:
        views |= {"width": _("Smoothing by width"), "count": _("Smoothing by basis functions")}
    view = controls.choice("view", views | {"spectrum": _("Spectrum")})
    surface = shownForm(result.surface, stage, controls)
    if view in ("basis", "spectrum"):
        index = controls.integer("function", 1, len(basis), 2) - 1
        values = basis.spectrum.functions[:, index] * result.surface.area**0.5
        stage.model("region", surface, Scalars(values, _("Function"), "diverging", (-2.5, 2.5)))
        wave = _("Wavelength {length:.3g} mm.").format(length=basis.wavelengths[index])
        controls.text("summary", wave if index else _("The first function is constant."))
        if view == "spectrum":
            series = {_("Eigenvalue"): Series(1 + np.arange(len(basis)), basis.spectrum.values)}
            stage.plot(_("Spectrum"), series, _("Function"), _("Eigenvalue (per mm\u00b2)"))
        return
    if len(result.names) > _MOST_LISTED:
        index = controls.integer("frame", 1, len(result.names)) - 1
    else:
        index = result.names.index(controls.choice("array", result.names))
    given = result.values[:, index]
    if view == "width":
        values = _scaleSpace(result, index).at(controls.number("width", 0, _WIDEST, 8, step=0.5))
    else:
        count = controls.integer("count", 1, len(basis), len(basis))
        values = basis.first(count).smoothed(given)
    limits = colourLimits(given)
    stage.model("region", surface, Scalars(given, result.names[index], limits=limits))
    stage.model("smoothed", surface, Scalars(values, _("Smoothed"), limits=limits), view=2)


@lru_cache(2)
def _scaleSpace(result: ExpansionResult, index: int) -> ScaleSpace:
    return ScaleSpace(result.surface, result.values[:, index], _WIDEST)
