"""Find the structure that a user names, its parts and its neighbours, in a label volume."""

import numpy as np

from brainshape.errors import InputError
from brainshape.geometry.anatomy import SIDES, STRIATUM, canonical_name
from brainshape.geometry.occupancy import cropped
from brainshape.geometry.parts import Parts, Striatum
from brainshape.geometry.volume import LabelVolume, Volume
from brainshape.notes import Notes


def find_parts(labels: LabelVolume, structure: str, notes: Notes) -> tuple[Volume, Parts]:
    """The cropped mask of a structure, or of several joined by "+", and its parts."""
    names = [_own_name(labels, name.strip()) for name in structure.split("+")]
    side = _side(names[0])
    nuclei = [side + nucleus for nucleus in STRIATUM]
    if names == [f"{side}striatum"] and any(name in labels.structures for name in nuclei):
        names = nuclei if labels.has(nuclei[2]) else nuclei[:2]
        if names != nuclei:
            notes.warn(
                f"{labels.name}: no voxel is labelled {nuclei[2]}, so the striatum is made of the "
                "caudate and putamen alone."
            )
    numbers = np.zeros_like(labels.values, np.min_scalar_type(len(names)))
    for number, name in reversed(list(enumerate(names, 1))):
        np.copyto(numbers, number, where=labels.mask(name))
    box = cropped(Volume(numbers, labels.affine))
    mask = box.values > 0
    kind = Striatum if names in (nuclei, nuclei[:2]) else Parts
    points, volume = box.to_ras(np.argwhere(mask)), mask.sum() * box.voxel_volume
    return Volume(mask, box.affine), kind(tuple(names), points, box.values[mask] - 1, volume)


def neighbour_name(labels: LabelVolume, neighbour: str, parts: Parts) -> str:
    """The neighbour on the parts' side, unless it has a side of its own or lies on neither."""
    side, names = _side(parts.names[0]), []
    for given in neighbour.split("+"):
        name = canonical_name(given)
        unsided = name in labels.structures and side + name not in labels.structures
        names.append(name if _side(name) or unsided or name.isdecimal() else side + name)
    return "+".join(names)


def _side(name: str) -> str:
    return next((f"{side}-" for side in SIDES if name.startswith(f"{side}-")), "")


def _own_name(labels: LabelVolume, given: str) -> str:
    """The volume's name for a structure given by number, in another spelling or with no side."""
    name = canonical_name(given)
    if name in labels.structures and not name.isdecimal():
        return name
    sided = [f"{side}-{name}" for side in SIDES if labels.has(f"{side}-{name}")]
    if len(sided) > 1:
        raise InputError(
            f"{labels.name}: there is a {name} on each side. Ask for {sided[0]} or {sided[1]}."
        )
    values = labels.labels_of(given)
    same = [key for key, own in labels.structures.items() if own == values]
    return [*sided, *same, given][0]
