"""Splits, collapses and flips of many edges at once. None changes the surface's topology."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brainshape.arrays import Floats, Ints, Mask
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import dot


@dataclass(frozen=True, eq=False)
class Edges:
    """Each edge of an oriented manifold once. It runs anticlockwise round its left face."""

    surface: Surface
    start: Ints
    end: Ints
    left: Ints  # the face on each side; on the border, both are the same
    right: Ints
    left_tip: Ints  # the third vertex of that face
    right_tip: Ints

    @classmethod
    def of(cls, surface: Surface) -> "Edges":
        """In ascending order of their vertices."""
        faces = surface.faces
        start, end, tip = faces.ravel(), faces[:, [1, 2, 0]].ravel(), faces[:, [2, 0, 1]].ravel()
        keys = _keys(start, end, len(surface.points))
        order = np.argsort(2 * keys + (start > end))
        new = np.diff(keys[order], prepend=-1, append=-1) != 0
        one, other = order[new[:-1]], order[new[1:]]
        return cls(surface, start[one], end[one], one // 3, other // 3, tip[one], tip[other])

    @cached_property
    def lengths(self) -> Floats:
        """(n_edges,) in mm."""
        along = self.surface.points.take(self.end, 0) - self.surface.points.take(self.start, 0)
        return np.sqrt(dot(along, along))

    @cached_property
    def is_border(self) -> Mask:
        """(n_edges,)."""
        return self.left == self.right

    @cached_property
    def on_border(self) -> Mask:
        """(n_vertices,)."""
        return np.bincount(self.start[self.is_border], minlength=len(self.surface.points)) > 0

    @cached_property
    def valences(self) -> Ints:
        """(n_vertices,): the number of neighbours."""
        return np.bincount(np.r_[self.start, self.end], minlength=len(self.surface.points))

    def exist(self, start: Ints, end: Ints) -> Mask:
        """Whether an edge joins each pair of vertices."""
        count = len(self.surface.points)
        known, asked = _keys(self.start, self.end, count), _keys(start, end, count)
        return known.take(np.searchsorted(known, asked), mode="clip") == asked


def split(edges: Edges, wanted: Ints, limit: int) -> Surface:
    """Halve up to `limit` of the `wanted` edges, the first by preference."""
    points, faces = edges.surface.points, edges.surface.faces
    chosen = wanted[_apart(np.array([edges.left[wanted], edges.right[wanted]]))][:limit]
    a, b = edges.start[chosen], edges.end[chosen]
    c, d, middle = edges.left_tip[chosen], edges.right_tip[chosen], len(points) + np.arange(len(a))
    inner = ~edges.is_border[chosen]
    untouched = np.delete(faces, np.r_[edges.left[chosen], edges.right[chosen]], axis=0)
    new = (
        np.c_[a, middle, c],
        np.c_[middle, b, c],
        np.c_[b, middle, d][inner],
        np.c_[middle, a, d][inner],
    )
    arrays = {name: np.r_[x, (x[a] + x[b]) / 2] for name, x in edges.surface.arrays.items()}
    points = np.r_[points, (points[a] + points[b]) / 2]
    return Surface(points, np.concatenate([untouched, *new]), arrays)


def flip(edges: Edges, wanted: Ints) -> Surface:
    """Turn as many of the `wanted` edges as can be turned together, the first by preference."""
    wanted = wanted[~edges.is_border[wanted]]
    wanted = wanted[~edges.exist(edges.left_tip[wanted], edges.right_tip[wanted])]
    corners = np.array([edges.start, edges.end, edges.left_tip, edges.right_tip])
    chosen = wanted[_apart(corners[:, wanted])]
    a, b, c, d = corners[:, chosen]
    faces = edges.surface.faces.copy()
    faces[edges.left[chosen]], faces[edges.right[chosen]] = np.c_[a, d, c], np.c_[b, c, d]
    return Surface(edges.surface.points, faces, edges.surface.arrays)


def collapse(edges: Edges, wanted: Ints, limit: int) -> Surface:
    """Merge the ends of up to `limit` of the `wanted` edges, the first by preference."""
    points, count = edges.surface.points, len(edges.surface.points)
    wanted = wanted[_apart(np.array([edges.start[wanted], edges.end[wanted]]))]
    chosen = _safe_together(edges, wanted)[:limit]
    a, b = edges.start[chosen], edges.end[chosen]
    share = (1.0 + edges.on_border[b] - edges.on_border[a])[:, None] / 2  # the border stays put
    points = points.copy()
    points[a] += share * (points[b] - points[a])
    kept = np.ones(count, bool)
    kept[b] = False
    index = np.cumsum(kept) - 1
    index[b] = index[a]
    faces = np.delete(edges.surface.faces, np.r_[edges.left[chosen], edges.right[chosen]], axis=0)
    arrays = {name: values[kept] for name, values in edges.surface.arrays.items()}
    return Surface(points[kept], index[faces], arrays)


def _safe_together(edges: Edges, pairs: Ints) -> Ints:
    """Those of some edges with no vertex in common that can all collapse, or any part of them.

    An edge may collapse if its ends share no neighbour but the tips of its faces. Another collapse
    can spoil that only by making a new shared neighbour: the two edges then lie on a loop of four.
    """
    count, rank = len(edges.surface.points), np.arange(len(pairs))
    a, b = edges.start[pairs], edges.end[pairs]
    owner, second = np.full(count, -1), np.zeros(count, int)
    owner[a], owner[b], second[b] = rank, rank, 1
    tails, other = np.r_[edges.start, edges.end], np.r_[edges.end, edges.start]
    used = (owner[tails] >= 0) & (owner[tails] != owner[other])
    tails, other = tails[used], other[used]
    keys = np.sort(owner[tails] * count + other)
    shared = np.bincount(keys[1:][keys[1:] == keys[:-1]] // count, minlength=len(pairs))
    border = edges.is_border[pairs]
    safe = shared == 2 - border
    safe &= border | ~(edges.on_border[a] & edges.on_border[b])
    safe &= edges.valences[a] + edges.valences[b] > np.where(border, 4, 6)

    earlier = (owner[other] >= 0) & (owner[other] < owner[tails])
    earlier[earlier] = safe[owner[other[earlier]]]
    tails, other = tails[earlier], other[earlier]
    # On a loop of four, two links between the edges have no end in common.
    meetings, meeting = np.unique(owner[tails] * count + owner[other], return_inverse=True)
    links = np.bincount(meeting, 1 << (2 * second[tails] + second[other])).astype(int)
    safe[meetings[(links & 9 == 9) | (links & 6 == 6)] // count] = False
    # Two edges that each end on a border could together join it to itself.
    safe[owner[tails[edges.on_border[a[owner[tails]]] | edges.on_border[b[owner[tails]]]]]] = False
    return pairs[safe]


def _keys(start: Ints, end: Ints, count: int) -> Ints:
    return np.minimum(start, end) * count + np.maximum(start, end)


def _apart(claims: Ints) -> Ints:
    """Columns, in order, no two of which hold the same number. Earlier ones are preferred."""
    size = claims.max(initial=0) + 1
    taken, won = np.zeros(size, bool), np.zeros(claims.shape[1], bool)
    waiting = np.arange(claims.shape[1])
    for _ in range(3):
        asked = claims.take(waiting, 1)
        first = np.full(size, claims.shape[1])
        for row in asked:
            np.minimum.at(first, row, waiting)
        winners = waiting[(first[asked] == waiting).all(axis=0)]
        won[winners] = taken[claims.take(winners, 1)] = True
        waiting = waiting[~taken[asked].any(axis=0)]
    return np.flatnonzero(won)
