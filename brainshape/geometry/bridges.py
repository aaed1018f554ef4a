"""What to do with a mask in several pieces: which to drop, and where to join the others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints, Mask
from brainshape.geometry import lattice
from brainshape.geometry.volume import Volume

Toll = Callable[[Floats, Floats], Floats]  # (n, 3) starts and ends to mm added to each length

CORNERS_TOO = np.ones((3, 3, 3), bool)  # voxels of a mask are one piece if they touch at all

_MAJOR_SHARE = 0.04  # a piece with this share of the mask is kept however far away it lies
_REACH = 6  # voxels: a minor piece further away than this is a stray
_BRIDGE_SECTION = 4  # voxels across the thinnest bridge
_BRIDGE_RADIUS = 0.18  # at most, times the cube root of the volume: 4 mm for a striatum


@dataclass(frozen=True, eq=False)
class Bridge:
    """The nodes added to join two pieces."""

    nodes: Ints  # flat indices
    ends: Floats  # (2, 3) in RAS: the centres of the nodes that it joins
    gap: float  # mm between the pieces' borders


def islands(mask: Volume) -> tuple[Mask, int]:
    """The pieces that are smaller than a bridge to them, or minor and far off, and their count."""
    numbers, count = ndimage.label(mask.values, CORNERS_TOO)
    voxels = np.argwhere(mask.values)
    owners = numbers[tuple(voxels.T)]
    sizes = np.bincount(owners)
    kept = sizes >= min(_MAJOR_SHARE * len(voxels), sizes.max())
    points = voxels * mask.spacing / mask.voxel_volume ** (1 / 3)
    newest = kept
    while newest.any() and not kept[1:].all():
        others = ~kept[owners]
        distances, _ = KDTree(points[newest[owners]]).query(points[others])
        gaps = np.full(count + 1, np.inf)
        np.minimum.at(gaps, owners[others], distances - 1)
        newest = (gaps <= _REACH) & (sizes >= _BRIDGE_SECTION * gaps)
        kept = kept | newest
    return mask.values & ~kept[numbers], int(np.sum(~kept[1:]))


def bridges(region: Volume, touching: Mask, toll: Toll, least_share: float = 0.0) -> list[Bridge]:
    """Bridges that make one of all pieces with at least `least_share` of the region.

    Each lies where its length plus its `toll` is least, and is as broad as the pieces face each
    other there. `touching` is the (3, 3, 3) neighbourhood within which nodes form one piece.
    """
    numbers, count = ndimage.label(region.values, touching)
    if count <= 1:
        return []
    sizes = np.bincount(numbers[region.values])
    border = np.argwhere(region.values & ~ndimage.binary_erosion(region.values))
    owners, points = numbers[tuple(border.T)], region.to_ras(border)
    radius = _BRIDGE_RADIUS * (sizes.sum() * region.voxel_volume) ** (1 / 3)
    step = region.spacing.mean()
    waiting = (sizes >= least_share * sizes.sum())[owners]
    cost, partner = np.full(len(points), np.inf), np.zeros_like(points)
    newest, paths = sizes.argmax(), []
    while (waiting := waiting & (owners != newest)).any():
        shore = points[owners == newest]
        lengths, nearest = KDTree(shore).query(points[waiting])
        offer = lengths + toll(points[waiting], shore[nearest])
        better = offer < cost[waiting]
        improved = np.flatnonzero(waiting)[better]
        cost[improved], partner[improved] = offer[better], shore[nearest[better]]

        best = np.argmin(np.where(waiting, cost, np.inf))
        newest = owners[best]
        lengths = np.linalg.norm(partner - points, axis=1)
        facing = (owners == newest) & (lengths <= lengths[best] + step)
        facing &= np.linalg.norm(points - points[best], axis=1) <= radius
        nodes = _span(region, points[facing], partner[facing])
        ends = np.array([partner[best], points[best]])
        paths.append(Bridge(nodes, ends, max(float(lengths[best] - step), 0.0)))
    return paths


def _span(region: Volume, starts: Floats, ends: Floats) -> Ints:
    """The nodes outside the region that lie on or beside the straight lines, as flat indices."""
    starts, ends = region.to_voxels(starts), region.to_voxels(ends)
    lines = np.linspace(starts, ends, int(2 * np.abs(ends - starts).max()) + 2)
    nodes = np.rint(lines).astype(int).reshape(-1, 3)
    stride = lattice.strides(region.values.shape)
    flat = np.unique((nodes @ stride)[:, None] + np.r_[0, stride, -stride])
    return flat[~region.values.ravel()[flat]]
