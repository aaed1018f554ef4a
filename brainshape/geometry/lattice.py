"""Topology of a region of grid nodes, and changes that keep it.

Each grid cell is split into the six tetrahedra round its main diagonal, so a node has 14
neighbours, the same inside and outside the region. `contour` uses the same tetrahedra: its
surface has exactly the topology measured here. Regions must keep clear of the grid's faces.
"""

from functools import cache
from itertools import permutations, product

import numpy as np
from scipy import ndimage

from brainshape.arrays import Floats, Ints, Mask

FORWARD = np.array(list(product((0, 1), repeat=3))[1:])
STEPS = np.r_[FORWARD, -FORWARD]
STAR = np.zeros((3, 3, 3), bool)
STAR[1, 1, 1] = STAR[tuple(STEPS.T + 1)] = True
TETRAHEDRA = np.array(
    [np.cumsum([(0, 0, 0), *axes], axis=0) for axes in permutations(np.eye(3, dtype=int))]
)  # (6, 4 corners, 3)
_BITS = 1 << np.arange(len(STEPS))


def strides(shape: tuple[int, ...]) -> Ints:
    """(3,): the change of flat index for a step along each axis."""
    return np.array([shape[1] * shape[2], shape[2], 1])


def pieces(region: Mask) -> tuple[Ints, int]:
    """The connected pieces, numbered from 1, and their count."""
    return ndimage.label(region, STAR)


def cavities(region: Mask) -> Mask:
    """The nodes that the region cuts off from the outside."""
    spaces, _ = pieces(~region)
    return (spaces != spaces[0, 0, 0]) & ~region


def euler_number(region: Mask) -> int:
    """Pieces - handles + cavities."""
    return int(_euler_shares()[_patterns(region, np.flatnonzero(region)) & 127].sum())


def pinches(region: Mask) -> Mask:
    """Nodes where the region, or a gap in it, is only one node thick."""
    inner = ndimage.binary_erosion(region, STAR)
    nodes = np.flatnonzero(ndimage.binary_dilation(region, STAR) & ~inner & _interior(region))
    pinched = np.zeros(region.shape, bool)
    pinched.flat[nodes] = ~_is_simple()[_patterns(region, nodes)]
    return pinched


def grow(region: Mask, into: Mask, priority: Floats | None = None) -> Mask:
    """The region with every node of `into` that can be added without changing its topology.

    Nodes of higher `priority` (rounded to whole numbers) go first, so the ones left out lie where
    it is lowest. To shrink a region, grow its complement.
    """
    grown = np.array(region, order="C")
    flat = grown.reshape(-1)
    steps = STEPS @ strides(region.shape)
    nodes = np.flatnonzero(into & ~region & _interior(region))
    levels = np.zeros(len(nodes)) if priority is None else np.rint(priority.ravel()[nodes])
    # Nodes of one colour are never neighbours, so they can be added together.
    colours = np.sum(np.unravel_index(nodes, region.shape), axis=0) % 4
    patterns = np.zeros(flat.size, np.int16)
    patterns[nodes] = _patterns(region, nodes)
    simple = _is_simple()
    waiting = [nodes[:0]] * 4
    for level in np.unique(levels)[::-1]:
        due = levels == level
        waiting = [np.r_[old, nodes[due & (colours == k)]] for k, old in enumerate(waiting)]
        moving = True
        while moving:
            moving = False
            for colour, group in enumerate(waiting):
                free = simple[patterns[group]]
                if free.any():
                    moving, added, waiting[colour] = True, group[free], group[~free]
                    flat[added] = True
                    for step, bit in zip(steps.tolist(), _BITS.tolist(), strict=True):
                        patterns[added - step] |= bit
    return grown


def shrink(region: Mask, out_of: Mask, priority: Floats | None = None) -> Mask:
    """The region less every node of `out_of` that can go without changing its topology."""
    return ~grow(~region, out_of, priority)


def _interior(region: Mask) -> Mask:
    return np.pad(np.ones(np.subtract(region.shape, 2), bool), 1)


def _patterns(region: Mask, nodes: Ints) -> Ints:
    """For each flat index, one bit for each neighbour that is in the region."""
    flat = region.ravel()
    patterns = np.zeros(len(nodes), np.int16)
    for bit, step in enumerate(STEPS @ strides(region.shape)):
        patterns |= flat[nodes + step].astype(np.int16) << bit
    return patterns


@cache
def _is_simple() -> Mask:
    """By pattern: whether the neighbours inside and those outside each form one piece."""
    apart = STEPS[:, None] - STEPS
    touching = (apart[:, :, None] == STEPS).all(axis=3).any(axis=2) @ _BITS
    patterns = np.arange(1 << len(STEPS))
    spread = patterns.copy()
    for bit, others in zip(_BITS, touching, strict=True):
        spread[patterns & bit > 0] |= others
    reached = patterns & -patterns
    for _ in STEPS:
        reached = spread[reached] & patterns
    connected = (reached == patterns) & (patterns > 0)
    return connected & connected[::-1]


@cache
def _euler_shares() -> Ints:
    """By pattern of forward neighbours: the alternating count of simplices that start at a node."""
    bit_of = {tuple(step): 1 << k for k, step in enumerate(FORWARD)}
    simplices = {
        sum(bit_of[tuple(corner)] for corner in corners[1:][list(chosen)])
        for corners in TETRAHEDRA
        for chosen in product((False, True), repeat=3)
    }
    patterns = np.arange(128)
    return np.sum([(-1) ** s.bit_count() * (patterns & s == s) for s in simplices], axis=0)
