"""What every study that maps surfaces by RMOS checks."""

from collections.abc import Collection, Sequence

from brainshape.notes import Notes
from brainshape.rmos.features import CONTEXT_PREFIX

MOST_FOLDS_PERCENT = 1.0


def warn_of_unshared_context(
    arrays: Sequence[Collection[str]], names: Sequence[str], notes: Notes
) -> list[str]:
    """The anatomical context arrays that only some surfaces have, and so none may use."""
    known = sorted(
        {name for present in arrays for name in present if name.startswith(CONTEXT_PREFIX)}
    )
    unshared = []
    for feature in known:
        if lacking := [
            name for name, present in zip(names, arrays, strict=True) if feature not in present
        ]:
            notes.warn(f"{', '.join(lacking)}: there is no {feature}, so no map uses it.")
            unshared.append(feature)
    return unshared
