"""The grey matter as the nodes of a grid, each with the distance to whatever lies next to it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from brainshape.arrays import Floats, Ints, Mask
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume

WHITE, OUTSIDE = -2, -1  # in place of a node's number

_OFF_THE_VERTICES = np.array([0.1372931, 0.2817283, 0.4142135])  # so that no grid line meets one
_BLUR, _SLIVER = 0.7, 0.05  # in voxels; by how much a blurred boundary may miss a half
_NEAREST = 0.01  # of a step: a boundary closer to a node than this is moved out


@dataclass(frozen=True, eq=False)
class Ribbon:
    """Arrays of shape (3, 2, n_nodes) are by axis, and then by direction: back and forward."""

    numbers: Volume  # of each voxel's node; negative where there is none
    neighbours: Ints  # (3, 2, n_nodes): a node, or the boundary that comes before the next one
    steps: Floats  # (3, 2, n_nodes): how far that is, in voxels

    @classmethod
    def from_masks(cls, grey: Mask, white: Mask, affine: Floats) -> "Ribbon":
        """From a tissue segmentation with some grey matter.

        A boundary lies where its tissue, slightly blurred, reaches a half, as a staircase would
        make the cortex 5% too thin. Next to a sliver that never does, it lies between the voxels.
        """
        ribbon = cls._numbered(grey, white, affine)
        numbers = ribbon.numbers.values
        nodes = np.flatnonzero(numbers >= 0)
        beside = nodes + _offsets(numbers.shape)
        for kind in (WHITE, OUTSIDE):
            tissue = gaussian_filter(1.0 * (numbers == kind), _BLUR, output=np.float32).ravel()
            here, other = tissue[nodes], tissue[beside]
            met = (ribbon.neighbours == kind) & (other > 0.5 - _SLIVER) & (other > here)
            ribbon.steps[met] = np.clip((0.5 - here) / np.where(met, other - here, 1), 0.05, 1)[met]
        return ribbon

    @classmethod
    def _numbered(cls, grey: Mask, white: Mask, affine: Floats) -> "Ribbon":
        used = np.argwhere(grey)
        low, high = np.maximum(used.min(axis=0) - 3, 0), used.max(axis=0) + 4
        box = tuple(map(slice, low, high))
        grey, white = np.pad(grey[box], 1), np.pad(white[box], 1)
        numbers = np.where(white, WHITE, OUTSIDE).astype(np.int32)
        nodes = np.flatnonzero(grey)
        numbers.flat[nodes] = np.arange(len(nodes))
        neighbours = numbers.ravel()[nodes + _offsets(grey.shape)]
        moved = affine.copy()
        moved[:3, 3] += affine[:3, :3] @ (low - 1)
        return cls(Volume(numbers, moved), neighbours, np.where(neighbours < 0, 0.5, 1.0))

    @classmethod
    def between(cls, white: Surface, pial: Surface, spacing: float) -> "Ribbon | None":
        """From closed, outward surfaces, on a grid of `spacing` mm; None if nothing lies between.

        Boundaries lie where the surfaces cross the grid's lines, so two banks of a sulcus stay
        apart even when no node lies between them.
        """
        both = np.r_[white.points, pial.points]
        affine = np.diag([spacing, spacing, spacing, 1.0])
        affine[:3, 3] = both.min(axis=0) - spacing * (1 + _OFF_THE_VERTICES)
        shape = tuple(np.ceil((both.max(axis=0) - affine[:3, 3]) / spacing).astype(int) + 2)
        crossings = {
            kind: [
                _crossings((boundary.points - affine[:3, 3]) / spacing, boundary.faces, a)
                for a in range(3)
            ]
            for kind, boundary in ((WHITE, white), (OUTSIDE, pial))
        }
        inner, outer = (_enclosed(*by_axis[0], shape) for by_axis in crossings.values())
        if not (outer & ~inner).any():
            return None
        ribbon = cls._numbered(outer & ~inner, inner, affine)
        ribbon.steps[:] = 1
        corner = np.rint(ribbon.numbers.to_voxels(affine[:3, 3])).astype(int)
        for kind, by_axis in crossings.items():
            for axis, (places, _) in enumerate(by_axis):
                ribbon._cut(places + corner, axis, kind)
        return ribbon

    def _cut(self, places: Floats, axis: int, kind: int) -> None:
        """Make the nearest of these (n, 3) crossings the neighbour of the nodes on either side."""
        places = places[((places >= 0) & (places < np.array(self.numbers.values.shape) - 1)).all(1)]
        before = np.floor(places).astype(np.intp)
        beyond = places[:, axis] - before[:, axis]
        after = before + np.eye(3, dtype=np.intp)[axis]
        for side, voxels, steps in ((1, before, beyond), (0, after, 1 - beyond)):
            nodes = self.numbers.values[tuple(voxels.T)]
            nodes, steps = nodes[nodes >= 0], np.maximum(steps[nodes >= 0], _NEAREST)
            np.minimum.at(self.steps[axis, side], nodes, steps)
            self.neighbours[axis, side, nodes[steps <= self.steps[axis, side, nodes]]] = kind


def _offsets(shape: tuple[int, ...]) -> Ints:
    """(3, 2, 1): from a voxel's flat index to those of its neighbours."""
    return np.outer([shape[1] * shape[2], shape[2], 1], [-1, 1])[:, :, None]


def _crossings(points: Floats, faces: Ints, axis: int) -> tuple[Floats, Ints]:
    """Where grid lines along `axis` meet triangles, in voxels; and 1 where they enter, or -1."""
    plane = [(axis + 1) % 3, (axis + 2) % 3]
    a, b, c = points[:, plane][faces.T]
    low = np.ceil(np.minimum(np.minimum(a, b), c)).astype(np.intp)
    extent = np.floor(np.maximum(np.maximum(a, b), c)).astype(np.intp) - low + 1
    counts = extent[:, 0] * extent[:, 1]
    face = np.repeat(np.arange(len(faces)), counts)
    rank = np.arange(len(face)) - (np.cumsum(counts) - counts)[face]
    lines = low[face] + np.column_stack(np.divmod(rank, extent[face, 1]))
    a, b, c = a[face] - lines, b[face] - lines, c[face] - lines
    areas = np.array([p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0] for p, q in ((b, c), (c, a), (a, b))])
    hit = (areas > 0).all(axis=0) | (areas < 0).all(axis=0)
    areas, places = areas[:, hit], np.empty((hit.sum(), 3))
    places[:, plane] = lines[hit]
    places[:, axis] = (areas * points[faces[face[hit]].T, axis]).sum(axis=0) / areas.sum(axis=0)
    return places, np.where(areas[0] < 0, 1, -1).astype(np.int8)


def _enclosed(places: Floats, entering: Ints, shape: tuple[int, ...]) -> Mask:
    """The voxels inside a surface, from its crossings along the first axis."""
    changes = np.zeros(shape, np.int8)
    np.add.at(changes, tuple(np.ceil(places).astype(np.intp).T), entering)
    return np.cumsum(changes, axis=0, dtype=np.int8) > 0
