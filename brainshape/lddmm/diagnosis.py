"""Whether a flow fits its targets, and the one change most likely to help if not."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from brainshape.geometry.point_sets import distances
from brainshape.geometry.surface import Surface
from brainshape.lddmm.energy import MOST_STEPS
from brainshape.lddmm.objects import POOR_FIT, radius
from brainshape.lddmm.settings import MatchSettings

if TYPE_CHECKING:
    from brainshape.lddmm.matching import Match

_MOST_VOLUME_MISSED = 0.1


def violence_warning(match: "Match", settings: MatchSettings) -> str:
    """What to tell of a flow whose integration did not settle; empty otherwise."""
    if match.flow.steps < MOST_STEPS:
        return ""
    name, remedy = match.terms[0].names[0], _remedy(match, settings, strained=True)
    return f"{name}: the flow is too violent to follow closely. {remedy}"


def fit_warning(match: "Match", settings: MatchSettings, least_jacobian: float = 1.0) -> str:
    """The worst fault of a match and its remedy; empty if it has none, or is too violent."""
    if violence_warning(match, settings):
        return ""
    if least_jacobian <= 0:
        remedy = _remedy(match, settings, strained=True)
        return f"{match.terms[0].names[0]}: the flow folds. {remedy}"
    excess, fault = max(_misses(match))
    return f"{fault}. {_remedy(match, settings, strained=False)}" if excess > 1 else ""


def _misses(match: "Match") -> Iterator[tuple[float, str]]:
    """Each way in which a target is missed, in multiples of what is allowed, and in words."""
    for k in range(len(match.flow.poses)):
        size = radius([term.observed[k] for term in match.terms]) or match.flow.kernel.width
        for term, shapes, residuals in zip(
            match.terms, match.deformed, match.residuals, strict=True
        ):
            deformed, target, name = shapes[k], term.observed[k], term.names[k + 1]
            gap = max(residuals[k].mean(), distances(target, deformed).mean())
            fault = f"{name}: the deformed source stays {gap:.2g} mm from it on average"
            yield gap / (POOR_FIT * size), fault
            closed = [s for s in (deformed, target) if isinstance(s, Surface) and s.is_closed]
            if len(closed) == 2 and closed[1].volume:
                ratio = abs(closed[0].volume / closed[1].volume)
                fault = f"{name}: the deformed source has {ratio:.0%} of its volume"
                yield abs(ratio - 1) / _MOST_VOLUME_MISSED, fault


def _remedy(match: "Match", settings: MatchSettings, *, strained: bool) -> str:
    """First undo what the user changed, as the defaults suit most shapes; then go beyond them."""
    usual = MatchSettings()
    changed = {
        "align": settings.align in ("none", "rigid"),
        "flow_width": settings.flow_width > 0,
        "data_width": settings.data_width > 0,
        "stiffness": settings.stiffness != usual.stiffness
        and (settings.stiffness < usual.stiffness) == strained,
        "control_spacing": settings.control_spacing > usual.control_spacing,
        "iterations": settings.iterations < usual.iterations,
    }
    if names := [name for name, holds in changed.items() if holds]:
        return f"Set {' and '.join(f'{name} to {usual.record()[name]}' for name in names)}."
    if strained:
        return f"Raise the stiffness to {10 * settings.stiffness:g}."
    narrower = f"flow_width to {match.flow.kernel.width / 2:.2g} mm"
    return (
        f"If it is the same structure, set {'align to affine and ' * (settings.align == 'auto')}"
        f"{narrower}."
    )
