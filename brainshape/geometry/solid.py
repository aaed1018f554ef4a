"""From a mask to a smooth solid with the topology of a ball."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.geometry import lattice
from brainshape.geometry.bridges import Bridge, bridges, islands
from brainshape.geometry.handles import remove_handles
from brainshape.geometry.occupancy import Grid, cropped
from brainshape.geometry.volume import Volume
from brainshape.progress import SILENT, Progress

_NUCLEUS_SHARE = 0.1  # pieces this large must be joined by more than a false contact
_PINCH_LEVEL = 0.25  # the least size of the field in a neck or slit: about one cell across


class Anatomy(Protocol):
    """Knowledge of where a structure's parts belong together. Points are (n, 3), in RAS."""

    def toll(self, starts: Floats, ends: Floats) -> Floats:
        """(n,): mm to add to the length of each possible bridge."""

    def is_false_contact(self, points: Floats) -> Mask:
        """(n,): where parts touch that should not."""

    def name_at(self, point: Floats) -> str:
        """The nearest part."""


@dataclass(frozen=True, eq=False)
class Solid:
    """A field that is positive on a topological ball."""

    field: Volume
    volume: float  # of the mask with its repairs, in mm^3
    widest_gap: float  # bridged, in mm


def solid_from_mask(
    mask: Volume,
    vertices: int,
    anatomy: Anatomy,
    report: Callable[[str], None],
    progress: Progress = SILENT,
) -> Solid:
    """Smooth a mask and repair its topology. Each repair is told to `report`, with its size."""
    stray, count = islands(mask)
    if count:
        report(f"removed {_counted(count, 'island')} ({_size(stray.sum() * mask.voxel_volume)})")
    mask = cropped(Volume(mask.values & ~stray, mask.affine))
    grid = Grid.for_mask(mask, vertices)
    occupancy = grid.sample(mask.values)
    raised = grid.with_thin_parts(occupancy)
    smooth = grid.placed(grid.field(raised) > 0)
    cell = smooth.voxel_volume
    progress(0.2)

    weak = np.zeros_like(smooth.values)
    weak[smooth.values] = anatomy.is_false_contact(smooth.to_ras(np.argwhere(smooth.values)))
    region, joins = _joined(smooth, weak, anatomy)
    for join in joins:
        names = " and ".join(dict.fromkeys(anatomy.name_at(end) for end in join.ends))
        added = _size(np.sum(1 - occupancy.flat[join.nodes]) * cell)
        report(
            f"joined {'' if ' and ' in names else 'two pieces of '}{names} across "
            f"{join.gap:.1f} mm at {_place(join.ends.mean(axis=0))} ({added} added)"
        )
    hollow = lattice.cavities(region)
    if hollow.any():
        report(
            f"filled {_counted(lattice.pieces(hollow)[1], 'cavity')} ({_size(hollow.sum() * cell)})"
        )
    region |= hollow
    progress(0.3)

    ball = remove_handles(region, smooth.spacing, weak, progress.part(0.3, 0.9))
    if ball.cut:
        removed = _size(np.sum(region & ~ball.region) * cell)
        report(f"cut {_counted(ball.cut, 'handle')} ({removed} removed)")
    if ball.filled:
        added = _size(np.sum(ball.region & ~region) * cell)
        report(f"filled {_counted(ball.filled, 'tunnel')} ({added} added)")

    changed = ball.region != smooth.values
    occupancy[changed] = raised[changed] = ball.region[changed]
    field = _signed_like(grid.field(raised), ball.region, changed)
    widest = max((join.gap for join in joins), default=0.0)
    return Solid(grid.placed(field), float(occupancy.sum(dtype=float)) * cell, widest)


def _joined(smooth: Volume, weak: Mask, anatomy: Anatomy) -> tuple[Mask, list[Bridge]]:
    """One piece, whose main parts hold together without the `weak` nodes."""
    region = smooth.values.copy()
    joins = []
    if weak.any():
        joins = bridges(Volume(region & ~weak, smooth.affine), anatomy.toll, _NUCLEUS_SHARE)
    for join in joins:
        region.flat[join.nodes] = True
    others = bridges(Volume(region, smooth.affine), anatomy.toll)
    for join in others:
        region.flat[join.nodes] = True
    return region, joins + others


def _signed_like(field: Floats, ball: Mask, repaired: Mask) -> Floats:
    """The field, overruled wherever following it would undo a repair or change the topology."""
    ball = lattice.grow(ball, (field > 0) & ~repaired)
    ball = lattice.shrink(ball, (field <= 0) & ~repaired)
    sign = np.where(ball, 1, -1)
    least = np.where(lattice.pinches(ball), _PINCH_LEVEL, 1e-3)
    return sign * np.maximum(sign * field, least)


def _counted(count: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{count} {noun if count == 1 else plural}"


def _size(volume: float) -> str:
    return f"{volume:.0f} mm^3" if volume >= 10 else f"{volume:.2g} mm^3"


def _place(point: Floats) -> str:
    return "RAS ({:.0f}, {:.0f}, {:.0f})".format(*point)
