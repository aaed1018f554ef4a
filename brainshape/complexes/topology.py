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

    The templates first give way to each other, and then grow and shrink towards the atlas, always
    by voxels that change no topology. What cannot go stays as a thread or a membrane. The
    topologies are certain if the templates do not overlap.
    """
    padding = Volume(np.pad(atlas.values, 1), atlas.affine)
    labels, claims = np.zeros_like(padding.values), np.pad(np.sum(templates, axis=0), 1)
    work = []
    for number, template in enumerate(templates, 1):
        whole, wanted = np.pad(template, 1), padding.values == number
        box = _box(whole | wanted, 1)
        rank = np.zeros(whole[box].shape)
        if wanted.any():
            distance = signed_distance(Volume(np.array(wanted[box]), atlas.affine)).values
            rank += distance * _RANKS / voxel_size(atlas)
        shared = claims[box] > 1
        region = lattice.shrink(whole[box], shared)
        if (region & shared).any():  # Another runs through it: regrow round that from a skeleton.
            order, spare = np.where(shared | ~region, rank.max() + 1, rank), region.copy()
            spare.flat[order.argmin()] = False
            region = lattice.shrink(region, spare, order)
        claims[box] -= whole[box] & ~region
        labels[box][region] = number
        work.append((number, labels[box], wanted[box], rank))
    moving = True
    while moving:
        moving = False
        for number, current, wanted, rank in work:
            before = current == number
            after = lattice.shrink(
                lattice.grow(before, wanted & (current == 0), -rank), ~wanted, rank
            )
            current[before], current[after] = 0, number
            moving |= not np.array_equal(before, after)
    return labels[1:-1, 1:-1, 1:-1]


def _box(mask: Mask, room: int = 0) -> tuple[slice, ...]:
    (box,) = ndimage.find_objects(mask.view(np.uint8))
    return tuple(slice(max(side.start - room, 0), side.stop + room) for side in box)
