"""Turn a region of one piece into a topological ball, changing as little as possible."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from brainshape.arrays import Floats, Ints, Mask
from brainshape.geometry import lattice
from brainshape.progress import SILENT, Progress

_LEVELS_PER_NODE = 3  # how finely depth is ranked


@dataclass(frozen=True, eq=False)
class Ball:
    """A region with no handle or cavity, and how many handles went each way."""

    region: Mask
    cut: int = 0
    filled: int = 0


def remove_handles(region: Mask, spacing: Floats, weak: Mask, progress: Progress = SILENT) -> Ball:
    """Cut or fill each handle of a region without cavities, whichever changes fewer nodes.

    A handle that runs through `weak` nodes is cut there; any other, where it is thinnest.
    """
    handles = 1 - lattice.euler_number(region)
    if handles == 0:
        return Ball(region)
    depth = _depth(region, spacing)
    depth[weak] -= depth.max()
    cuts = region & ~_ball_inside(region, depth)
    fills = _ball_around(region, spacing) & ~region

    mended, left, filled = region, handles, 0
    for nodes in sorted([*_clusters(cuts), *_clusters(fills)], key=len):
        progress(1 - left / handles)
        trial = mended.copy()
        trial.flat[nodes] = filling = not region.flat[nodes[0]]
        gain = left - (1 - lattice.euler_number(trial))
        if gain > 0 and lattice.pieces(trial)[1] == 1 and not lattice.cavities(trial).any():
            mended, left, filled = trial, left - gain, filled + gain * filling
        if left == 0:
            break
    else:  # Cuts and fills got in each other's way. What grows from one node is always a ball.
        mended = _ball_inside(mended, depth)
    # A cut one node wide would close again when the surface is smoothed.
    beside_cuts = ndimage.binary_dilation(region & ~mended, lattice.STAR)
    return Ball(lattice.shrink(mended, beside_cuts & region), handles - filled, filled)


def with_stout_necks(ball: Mask, spacing: Floats, radius: float) -> Mask:
    """The ball, widened to `radius` mm wherever a thinner neck joins two thicker parts."""
    depth = _depth(ball, spacing)
    shallow = ball & (depth <= radius / spacing.mean() * _LEVELS_PER_NODE)
    if np.array_equal(shallow, ball):
        return ball
    if lattice.pieces(ball & ~shallow)[1] == 1:
        return ball
    threads = lattice.shrink(ball, shallow, -depth) & shallow
    distance = ndimage.distance_transform_edt(~threads, spacing)
    return lattice.grow(ball, distance <= radius, -distance / spacing.mean())


def _depth(region: Mask, spacing: Floats) -> Floats:
    return ndimage.distance_transform_edt(region, spacing / spacing.mean()) * _LEVELS_PER_NODE


def _ball_inside(region: Mask, depth: Floats) -> Mask:
    """Grown from the deepest node, so that the fronts meet, and stop, in the thinnest places."""
    seed = np.zeros(region.shape, bool)
    seed.flat[np.argmax(np.where(region, depth, -np.inf))] = True
    return lattice.grow(seed, region, depth)


def _ball_around(region: Mask, spacing: Floats) -> Mask:
    """The region's box shrunk onto it, which leaves a membrane across each hole."""
    box = np.zeros(region.shape, bool)
    box[ndimage.find_objects(region.view(np.uint8))[0]] = True
    distance = _depth(~region, spacing)
    far = 4 * _LEVELS_PER_NODE  # beyond it, coarser ranks save time
    return lattice.shrink(box, ~region, np.minimum(distance, far + (distance - far) / 6))


def _clusters(nodes: Mask) -> list[Ints]:
    """The flat indices of each connected piece."""
    numbers, count = lattice.pieces(nodes)
    flat = np.flatnonzero(nodes)
    owners = numbers.ravel()[flat]
    return [flat[owners == number] for number in range(1, count + 1)]
