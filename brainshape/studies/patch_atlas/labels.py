"""Labels on patches, numbered alike whichever program made them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from brainshape.arrays import Floats, Ints, Mask, Values
from brainshape.geometry.agreement import dice
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.known_numberings import known_numbering
from brainshape.io.overlays import UNLABELLED, Parcellation, parcel_key

SUBJECT_LABEL, REFERENCE_LABEL = "label_", "reference_"  # start the names of arrays
DRAWN = "drawn"  # the label in a cohort's column `label`

_FIRST_VALUES = {"aparc": 1000, "aparc_dktatlas": 1000, "aparc_a2009s": 11100}
_LEAST_SHARE = 0.02  # of a patch: smaller parcels only clip its border


def array_key(name: str) -> str:
    """The name of an overlay's array, and what follows the prefix in a label's."""
    return re.sub(r"\W", "_", name.lower())


@cache
def _standard_names(key: str) -> dict[int, str]:
    first = _FIRST_VALUES.get(key, np.inf)
    names: dict[int, str] = {}
    for name, values in known_numbering("freesurfer").items():
        offsets = [int(value - first) for value in values if first < value < first + 100]
        if len(offsets) == 1 and name.startswith("left-"):
            names.setdefault(offsets[0], name.removeprefix("left-"))
    return names


def label_names(key: str, labels: Ints) -> dict[int, str]:
    """The name of each value in an array of labels."""
    values = np.setdiff1d(labels, [UNLABELLED]).tolist()
    standard = _standard_names(key)
    return {v: standard.get(v, key if values == [1] else f"{key}_{v}") for v in values}


def hemisphere_labels(hemisphere: Hemisphere, names: Iterable[str]) -> dict[str, Ints]:
    """Those of the named annotations and labels that a hemisphere has, by key."""
    return {
        array_key(name): _renumbered(hemisphere.parcellation(name), array_key(name))
        for name in names
        if hemisphere.find(name)
    }


def _renumbered(parcels: Parcellation, key: str) -> Ints:
    """FreeSurfer's own parcellations get its values, by name. Others keep theirs."""
    standard = {parcel_key(name): value for value, name in _standard_names(key).items()}
    values = {original: standard.get(parcel_key(name)) for original, name in parcels.names.items()}
    if not any(values.values()):
        return parcels.labels
    labels = np.full(len(parcels.labels), UNLABELLED, np.int32)
    for original, value in values.items():
        labels[parcels.labels == original] = value or UNLABELLED
    return labels


def labels_among(arrays: Mapping[str, Values], prefix: str) -> dict[str, Ints]:
    """The arrays whose names start with `SUBJECT_LABEL` or `REFERENCE_LABEL`, by key."""
    return {
        name.removeprefix(prefix): values.astype(np.int32)
        for name, values in arrays.items()
        if name.startswith(prefix)
    }


def named_region(labels: Mapping[str, Ints], names: Iterable[str]) -> Mask | None:
    """The vertices of these parcels or labels, from the first set that has each; or None."""
    parcels = [
        (parcel_key(name), values == value)
        for key, values in labels.items()
        for value, name in label_names(key, values).items()
    ]
    per_name = [next((m for key, m in parcels if key == parcel_key(name)), None) for name in names]
    masks = [mask for mask in per_name if mask is not None]
    return np.any(masks, axis=0) if masks and len(masks) == len(per_name) else None


class Vote:
    """The labels that several subjects give to the same vertices."""

    def __init__(self, votes: Sequence[Ints]) -> None:
        self._values = np.unique(votes)[::-1, None]
        self._counts = np.sum([self._values == vote for vote in votes], axis=0)

    def winners(self, without: Ints | None = None) -> Ints:
        """Each vertex's commonest label, perhaps `without` one vote. The highest wins a tie."""
        counts = self._counts if without is None else self._counts - (self._values == without)
        return self._values[counts.argmax(axis=0), 0]


def parcel_dice(labels: Ints, other: Ints, areas: Floats) -> dict[int, float]:
    """The Dice coefficient of each parcel of `labels` that is more than a sliver of the patch."""
    values = np.setdiff1d(labels, [UNLABELLED]).tolist()
    return {
        value: dice(labels == value, other == value, areas)
        for value in values
        if len(values) == 1 or areas @ (labels == value) > _LEAST_SHARE * areas.sum()
    }
