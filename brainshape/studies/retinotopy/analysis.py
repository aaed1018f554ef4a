"""From maps of the visual field to V1, distance along it and magnification."""

from dataclasses import dataclass, replace

import numpy as np

from brainshape.arrays import Floats, Values
from brainshape.errors import InputError
from brainshape.io.overlays import read_parcellation
from brainshape.notes import Notes
from brainshape.pipeline.regions import Region
from brainshape.progress import Progress
from brainshape.signals.retinotopy.areas import field_sign, find_v1, without_gaps
from brainshape.signals.retinotopy.distance import distance_along, meridian_weights
from brainshape.signals.retinotopy.magnification import Magnification, magnification
from brainshape.signals.retinotopy.maps import VisualMaps, wrapped
from brainshape.studies.retinotopy.settings import RetinotopySettings

_SMALL_V1 = 250.0  # mm^2; the central 3 degrees alone take more
_WELL_EXPLAINED = 0.7
_WIDE_INTERVAL = 1.5


@dataclass(frozen=True, eq=False)
class Analysis:
    """What was found, with arrays for the whole mesh."""

    arrays: dict[str, Values]
    magnification: Magnification
    v1: dict[str, object]  # what result.json says of it


def analyse(
    region: Region,
    measured: VisualMaps,
    settings: RetinotopySettings,
    name: str,
    notes: Notes,
    progress: Progress,
    *,
    unsided: bool,
) -> Analysis:
    """`measured` is for the whole mesh. `unsided` angles do not tell left from right."""
    given = _given_v1(region, settings, notes)
    covered = without_gaps(region.surface, measured.known[region.vertices])
    if given:
        covered = covered | np.isin(region.vertices, given.vertices)
    mapped = region.part(covered, name)
    progress(0.1, "Smoothing")
    maps = measured.at(mapped.vertices).smoothed(mapped.surface, settings.fwhm)
    progress(0.5, "Finding V1")
    sign = field_sign(mapped.surface, maps)
    detected = None
    if np.nan_to_num(sign).any():
        detected = mapped.part(find_v1(mapped.surface, sign, maps.weights)).largest_piece()
    if not (v1 := given or detected):
        raise InputError(
            f"{name}: the maps have no field sign, so V1 cannot be found. Check that both "
            "eccentricity and angle vary, or give a label of V1."
        )
    places = np.searchsorted(mapped.vertices, v1.vertices)
    in_v1 = replace(measured.at(v1.vertices), weights=maps.weights[places])
    if in_v1.known.sum() < 3:
        raise InputError(f"{v1.name}: {name} has no values within it. Check both files.")

    progress(0.7, "Measuring magnification")
    trend = in_v1.trend(v1.surface)
    distance = distance_along(v1.surface, trend)
    weights = in_v1.weights * meridian_weights(trend.angle, distance)
    fit = magnification(v1.surface, distance, in_v1.eccentricity, weights, name)
    _warn_if_doubtful(fit, np.inf if given else v1.surface.area, name, notes)

    eccentricity, angle = maps.eccentricity.copy(), maps.angle.copy()
    filled = maps.at(places).filled(trend)
    eccentricity[places], angle[places] = filled.eccentricity, filled.angle
    mirror_image = np.nansum(sign[places]) <= 0
    closed = region.surface.is_closed
    is_right = settings.hemi == "rh" or (settings.hemi == "auto" and closed and not mirror_image)
    turned = unsided and is_right and np.nansum(np.cos(np.radians(angle[places]))) > 0
    if closed and mirror_image == turned and maps.has_angle:
        notes.warn(
            f"{name}: V1 should be a mirror image of the visual field, and is not. "
            "Check the angles' convention, the wedge's direction and the hemisphere."
        )
    arrays = {
        "eccentricity": mapped.spread(eccentricity),
        "angle": mapped.spread(wrapped(180 - angle) if turned else angle),
        "field_sign": mapped.spread(-sign if turned else sign),
        "v1": v1.spread(np.ones(len(distance), np.uint8), 0),
        "distance": v1.spread(distance),
        "measured_eccentricity": measured.eccentricity,
        "measured_angle": wrapped(180 - measured.angle) if turned else measured.angle,
        "fit_weight": v1.spread(weights * fit.used / weights.max()),
    }
    summary: dict[str, object] = {"area_mm2": v1.surface.area, "given": bool(given)}
    if given and detected:
        summary["dice_with_field_sign"] = _dice(given, detected)
    return Analysis(arrays, fit, summary)


def ring_table(arrays: dict[str, Values], rings: Floats) -> list[dict[str, object]]:
    """Where along V1 each ring's responses lie, and the magnification from ring to ring."""
    inside = np.isfinite(arrays["distance"] + arrays["measured_eccentricity"])
    distance, weights = arrays["distance"][inside], arrays["fit_weight"][inside] + 1e-6
    nearest = np.abs(np.log(arrays["measured_eccentricity"][inside, None] / rings)).argmin(axis=1)
    totals = np.bincount(nearest, weights, len(rings))
    places = np.bincount(nearest, weights * distance, len(rings)) / np.where(totals, totals, np.nan)
    steps = np.diff(places, prepend=np.nan)
    return [
        {
            "ring": index + 1,
            "eccentricity_deg": rings[index],
            "vertices": int(np.sum(nearest == index)),
            "distance_mm": places[index],
            "step_mm": steps[index],
            "magnification_mm_per_deg": steps[index] / (rings[index] - rings[index - 1]),
        }
        for index in range(len(rings))
    ]


def _given_v1(region: Region, settings: RetinotopySettings, notes: Notes) -> Region | None:
    if not settings.v1_file:
        region.chosen("", settings.parcels, notes)
        return None
    labels = read_parcellation(settings.v1_file, len(region.whole.points), notes, side=region.side)
    named = [name for name in labels.names.values() if name.lower().startswith("v1")]
    if len(labels.names) > 1 and not (settings.parcels or named):
        raise InputError(
            f"{labels.source}: it has several parcels, and none is called V1. "
            "Name those that make up V1 as the parcels."
        )
    return region.labelled(labels, settings.parcels or named).in_one_piece(notes)


def _warn_if_doubtful(fit: Magnification, area: float, name: str, notes: Notes) -> None:
    ratio = np.median(fit.table["high_mm_per_deg"] / fit.table["magnification_mm_per_deg"])
    causes = {
        f"V1 has only {area:,.0f} mm2": area < _SMALL_V1,
        f"the model explains only {fit.model['explained']:.0%} of V1's eccentricity": (
            fit.model["explained"] < _WELL_EXPLAINED
        ),
        f"the magnification is unsure by a factor of {ratio:.2g}": ratio > _WIDE_INTERVAL,
    }
    if doubts := [cause for cause, holds in causes.items() if holds]:
        notes.warn(f"{name}: {', and '.join(doubts)}. Look at the maps before using the result.")


def _dice(one: Region, other: Region) -> float:
    first, second = (region.spread(region.surface.vertex_areas, 0) for region in (one, other))
    return float(2 * np.minimum(first, second).sum() / (first.sum() + second.sum()))
