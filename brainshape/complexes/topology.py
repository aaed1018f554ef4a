"""Counting a structure's pieces, handles and cavities, and an atlas that keeps a template's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from brainshape.arrays import Ints, Mask
from brainshape.complexes.distances import signed_distance, voxel_size
from brainshape.geometry import lattice
from brainshape.geometry.volume import Volume

_RANKS = 2  # to a voxel, in the order in which voxels change


class Topology(NamedTuple):
    """As `geometry.lattice` counts it. A hole in a 2D shape is a handle."""

    pieces: int
    handles: int
    cavities: int

    def __str__(self) -> str:
        return f"{self.pieces} / {self.handles} / {self.cavities}"


def topology(mask: Mask) -> Topology:
    if not mask.any():
        return Topology(0, 0, 0)
    region = np.pad(mask[_box(mask)], 1)
    pieces, cavities = lattice.pieces(region)[1], lattice.pieces(~region)[1] - 1
    return Topology(pieces, pieces + cavities - lattice.euler_number(region), cavities)


def with_topology(atlas: Volume, templates: Sequence[Mask]) -> Ints:
    """Labels as near to the atlas's as can be, where structure k has the topology of template k.

    Each template grows and shrinks by voxels that change no topology. What it cannot give up stays
    as a thread or a membrane, which its neighbours then give way to in the same manner.
    """
    structures = [
        _towards(template, Volume(atlas.values == number, atlas.affine))
        for number, template in enumerate(templates, 1)
    ]
    claims = np.sum(structures, axis=0, dtype=np.int16)
    labels = np.zeros_like(atlas.values)
    for number, own in enumerate(structures, 1):
        if (shared := own & (claims > 1)).any():
            kept = lattice.shrink(np.pad(own, 1), np.pad(shared, 1))[1:-1, 1:-1, 1:-1]
            claims -= own & ~kept
            own = kept
        labels[own] = number
    return labels


def _towards(template: Mask, target: Volume) -> Mask:
    if not target.values.any():
        return template
    box = _box(template | target.values, 1)
    distance = signed_distance(Volume(np.array(target.values[box]), target.affine)).values
    rank = np.pad(distance * _RANKS / voxel_size(target), 1)
    region, wanted = np.pad(template[box], 1), np.pad(target.values[box], 1)
    while True:
        changed = lattice.shrink(lattice.grow(region, wanted, -rank), ~wanted, rank)
        if np.array_equal(changed, region):
            break
        region = changed
    found = np.zeros_like(template)
    found[box] = region[1:-1, 1:-1, 1:-1]
    return found


def _box(mask: Mask, room: int = 0) -> tuple[slice, ...]:
    (box,) = ndimage.find_objects(mask.view(np.uint8))
    return tuple(slice(max(side.start - room, 0), side.stop + room) for side in box)
