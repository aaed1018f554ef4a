"""What a magnification curve determines, in words.

Over a narrow range of eccentricity, a larger scale with a larger offset fits about as well. The
magnification within that range is then known, and the model's two parameters are not.
"""

from collections.abc import Mapping

import numpy as np

from brainshape.arrays import Floats

_QUOTED = (2.0, 5.0)  # degrees
_WIDEST_RATIO = 2.0  # of the ends of an interval
_NARROW_OFFSET = 1.0  # degrees: an interval this short is narrow, however near to zero


def undetermined(model: Mapping[str, float]) -> list[str]:
    """Those of scale and offset whose 95% interval spans more than a factor of two."""
    return [
        name
        for name, narrow in (("scale", 0.0), ("offset", _NARROW_OFFSET))
        if model[f"{name}_high"]
        > max(_WIDEST_RATIO * model[f"{name}_low"], model[f"{name}_low"] + narrow)
    ]


def magnification_at(
    table: Mapping[str, Floats], model: Mapping[str, float], degrees: float
) -> float | None:
    """The fitted mm per degree; None outside the eccentricities that were measured."""
    measured = table["eccentricity_deg"][0] <= degrees <= table["eccentricity_deg"][-1]
    return model["scale_mm"] / (degrees + model["offset_deg"]) if measured else None


def magnification_text(table: Mapping[str, Floats]) -> str:
    """The fitted magnification at the measured eccentricities nearest to 2 and 5 degrees."""
    degrees = table["eccentricity_deg"]
    rows = dict.fromkeys(int(np.abs(degrees - wanted).argmin()) for wanted in _QUOTED)
    parts = [
        f"{table['model_mm_per_deg'][row]:.2f} mm per degree at {degrees[row]:g}° (95%: "
        f"{table['model_low_mm_per_deg'][row]:.2f} to {table['model_high_mm_per_deg'][row]:.2f})"
        for row in rows
    ]
    return f"Magnification is {', and '.join(parts)}."


def model_text(model: Mapping[str, float]) -> str:
    """The parameters with their intervals; one that is not determined has its interval alone."""
    unknown, parts = undetermined(model), []
    for name, key, unit in (("scale", "scale_mm", " mm"), ("offset", "offset_deg", "°")):
        interval = f"(95%: {model[f'{name}_low']:.3g} to {model[f'{name}_high']:.3g}{unit})"
        value = "not determined" if name in unknown else f"{model[key]:.3g}{unit}"
        parts.append(f"the {name} is {value} {interval}")
    return f"In M = scale / (E + offset), {' and '.join(parts)}."
