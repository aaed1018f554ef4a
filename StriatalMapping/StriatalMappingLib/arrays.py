"""How each of a surface's arrays is named and coloured."""

from collections.abc import Iterable

import numpy as np
from slicer.i18n import tr as _

from brainshape.arrays import Values
from BrainShapeSlicer import Labels, Scalars
from BrainShapeSlicer.colours import colourLimits

_MOST_LABELS = 12


def captions(names: Iterable[str]) -> dict[str, str]:
    return {name: _caption(name) for name in names}


def colourings(name: str, structure: str, *values: Values) -> list[Scalars | Labels]:
    """One array on several surfaces, on a common scale. `structure` names the parts."""
    title, labels = _caption(name), np.unique(np.concatenate(values))
    if name == "part":
        return [Labels(each, title, dict(enumerate(_parts(structure)))) for each in values]
    if labels.dtype.kind != "f" and len(labels) <= _MOST_LABELS:
        return [Labels(each, title, {int(k): str(k) for k in labels}) for each in values]
    ramp = "diverging" if name == "mean_curvature" else "sequential"
    return [Scalars(each, title, ramp, colourLimits(*values, ramp=ramp)) for each in values]


def _caption(name: str) -> str:
    if name.startswith("anc_"):
        return _("ANC: {neighbour}").format(neighbour=name.removeprefix("anc_"))
    known = {
        "part": _("Parts"),
        "mean_curvature": _("Mean curvature (1/mm)"),
        "log_jacobian_sd": _("SD of log area ratio"),
        "displacement_sd": _("SD of displacement (mm)"),
        "thickness_mean": _("Mean thickness (mm)"),
        "thickness_sd": _("SD of thickness (mm)"),
    }
    return known.get(name, name)


def _parts(structure: str) -> list[str]:
    if structure.strip().lower().endswith("striatum") and "+" not in structure:
        return [_("Caudate"), _("Putamen"), _("Accumbens")]
    return structure.split("+")
