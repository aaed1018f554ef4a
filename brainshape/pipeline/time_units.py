"""The units in which users give times, and are given rates."""

from brainshape.arrays import Floats

YEARS = {"years": 1.0, "months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25}


def per(unit: str) -> str:
    """How the name of a rate ends, such as per_week for weeks."""
    return f"per_{unit.removesuffix('s')}"


def in_units(yearly: Floats, unit: str) -> dict[str, Floats]:
    """Yearly changes by how their name ends: in the user's unit first, and always per year."""
    return {per(each): yearly * YEARS[each] for each in (unit, "years")}
