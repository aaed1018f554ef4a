"""The tables of a growth study: each scan against its age, and volume against age."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.lddmm.objects import POOR_FIT, radius
from brainshape.lddmm.regression import Measured, volumes_of
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort
from brainshape.stats.age_curves import AgeCurve, CurveFit
from brainshape.stats.outliers import THRESHOLD
from brainshape.stats.variables import listed
from brainshape.studies.growth.model import GrowthModel
from brainshape.studies.growth.scans import LEAST_SCANS, TIME, person_numbers
from brainshape.studies.growth.settings import GrowthSettings

EVERYONE = "everyone"
_AGES = 41  # at which each curve is listed
_MOST_GROUPS = 12
_LEAST_PEOPLE = 4
_LEAST_SPREAD = 1e-3  # of the log volume
_POOR, _UNSURE, _ODD = "poor fit", "pose unsure", "unusual volume for the age"
_REMEDIES = {
    _POOR: "the template does not fit. Check the labels, or ask for a narrower flow_width.",
    _UNSURE: "another pose fits about as well, so the scan may be matched back to front. Its "
    "volume is right, but its map may not be. Bring the scans into one orientation, or name a "
    "neighbouring structure too.",
}


def independent_units(table: Cohort) -> Ints:
    """Each scan's person from 0. Of very few people, each scan counts as one."""
    people = np.array(person_numbers(table))
    return people if people.max() + 1 >= _LEAST_PEOPLE else np.arange(len(people))


def volume_spread(scans: Sequence[Measured], expected: Sequence[Measured]) -> float:
    """The root mean square of the log of the whole volume over that for its age."""
    logs = np.log([a.volumes.sum() / b.volumes.sum() for a, b in zip(scans, expected, strict=True)])
    return max(float(np.sqrt(np.mean(logs**2))), _LEAST_SPREAD)


def scan_row(
    model: GrowthModel, scan: Measured, expected: Measured, fit: Mapping[str, Any], spread: float
) -> dict[str, Any]:
    """One scan's volume beside that for its age, and how well it was matched."""
    volume, usual = scan.volumes.sum(), expected.volumes.sum()
    size = radius([model.template]) * np.cbrt(volume / volumes_of(model.template).sum())
    score = np.log(volume / usual) / spread
    flags = {
        _POOR: fit["residual_mm"] > POOR_FIT * size,
        _UNSURE: fit["unsure"],
        _ODD: abs(score) > THRESHOLD,
    }
    return {
        "volume_mm3": volume,
        "volume_for_age_mm3": usual,
        "volume_z": score,
        "rotation_deg": fit["rotation_deg"],
        "residual_mm": fit["residual_mm"],
        "flags": "; ".join(flag for flag, holds in flags.items() if holds),
    }


def warn_of_flags(rows: Mapping[str, Mapping[str, Any]], table: Cohort, notes: Notes) -> None:
    """One warning for each kind of doubtful match, and one if the scans are of very few people."""
    for flag, remedy in _REMEDIES.items():
        if names := [name for name, row in rows.items() if flag in row["flags"]]:
            notes.warn(f"{listed(names)}: {remedy}")
    if (count := max(person_numbers(table)) + 1) < min(_LEAST_PEOPLE, len(table)):
        notes.warn(
            f"{table.path}: the scans are of only {count} {'people' if count > 1 else 'person'}, "
            "so the curves and their intervals describe those scans, and no population."
        )


def volume_rows(
    model: GrowthModel,
    scans: Sequence[Measured],
    table: Cohort,
    settings: GrowthSettings,
    structures: Sequence[str],
) -> list[dict[str, Any]]:
    """Each structure's volume and rate across the ages, for everyone and for each group."""
    curves = {EVERYONE: model.log_volumes}
    ages, logs = table.numbers(TIME), np.log([scan.volumes for scan in scans])
    groups = np.array(table.texts(settings.group) if settings.group else [""] * len(table))
    names = settings.compare or sorted(set(groups.tolist()) - {"", EVERYONE})
    for name in names if len(names) <= _MOST_GROUPS else ():
        if (among := groups == name).sum() >= LEAST_SCANS and np.ptp(ages[among]):
            people = independent_units(table.first_rows(set(np.array(table.ids)[among].tolist())))
            curves[name] = [CurveFit(ages[among], v[:, None], people).curve for v in logs[among].T]
    return [
        {"structure": structure, "group": group, **row}
        for k, structure in enumerate(structures)
        for group, each in curves.items()
        for row in _along(each[k])
    ]


def _along(curve: AgeCurve) -> list[dict[str, float]]:
    ages = np.linspace(curve.knots[0], curve.knots[-1], _AGES)
    sides = np.array([0, -1, 1])
    volumes = np.exp(curve(ages) + sides * curve.margin(ages))
    rates: Floats = 100 * (curve.rate(ages) + sides * curve.margin(ages, 1))
    columns = TIME, "volume_mm3", "low_mm3", "high_mm3", "growth_rate", "rate_low", "rate_high"
    return [dict(zip(columns, row, strict=True)) for row in np.c_[ages, volumes, rates].tolist()]
