"""Which structures and subjects the user's words name."""

from collections.abc import Collection, Iterable, Sequence

from brainshape.errors import InputError
from brainshape.geometry.anatomy import SIDES, canonical_name
from brainshape.geometry.volume import LabelVolume
from brainshape.pipeline.run import Unit
from brainshape.studies.subcortical.settings import NUCLEI

LANDMARKS = tuple(f"{side}-{name}" for name in NUCLEI for side in SIDES)


def spelt(given: str) -> str:
    """A structure's name, or several joined by +, in the usual spelling."""
    parts = (part.strip() for part in given.split("+"))
    return "+".join(
        part if part.lstrip("-").isdecimal() else canonical_name(part) for part in parts
    )


def on_side(side: str, name: str) -> str:
    """A name that has no side, on this one."""
    return "+".join(f"{side}-{part}" for part in name.split("+"))


def sided_names(wanted: Sequence[str], labels: LabelVolume) -> list[str]:
    """The structures that `spelt` names mean in a volume. One with no side means both."""
    names = []
    for name in wanted:
        sides = [on_side(side, name) for side in SIDES]
        known = [all(part in labels.structures for part in each.split("+")) for each in sides]
        names += sides if any(known) else [name]
    return list(dict.fromkeys(names))


def among(wanted: Iterable[str], structures: Collection[str], source: object) -> list[str]:
    """Those of the `structures` of `source` that the names mean; all if there are none."""
    chosen: list[str] = []
    for name in map(spelt, wanted):
        meant = [n for n in (name, *(on_side(side, name) for side in SIDES)) if n in structures]
        if not meant:
            raise InputError(f"{source}: it has no {name}. Choose among {', '.join(structures)}.")
        chosen += meant
    return list(dict.fromkeys(chosen or structures))


def sided_pairs(structures: Collection[str]) -> dict[str, tuple[str, str]]:
    """The left and the right structure, by their common name, wherever there are both."""
    bare = (name.replace("left-", "") for name in structures if name.startswith("left-"))
    pairs = {name: (on_side("left", name), on_side("right", name)) for name in bare}
    return {name: pair for name, pair in pairs.items() if set(pair) <= set(structures)}


def _excluded_subject(entry: str, ids: Collection[str]) -> tuple[str, str]:
    """The id in an entry ID or ID:STRUCTURE, and the structure if there is one."""
    subject, _, structure = (entry, "", "") if entry in ids else entry.rpartition(":")
    if subject not in ids:
        raise InputError(
            f"The setting exclude has {entry}, but no subject has that id. "
            f"Write ID or ID:STRUCTURE, with an id such as {next(iter(ids))}."
        )
    return subject, structure


def excluded_units(
    entries: Iterable[str], ids: Collection[str], structures: Collection[str]
) -> set[Unit]:
    """All that the setting `exclude` names."""
    pairs = [_excluded_subject(entry, ids) for entry in entries]
    return {
        Unit(subject, name)
        for subject, structure in pairs
        for name in among(filter(None, [structure]), structures, "The study")
    }
