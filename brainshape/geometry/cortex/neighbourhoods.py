"""Integrals over geodesic discs, which follow the surface and never jump across a sulcus."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import lengths
from brainshape.progress import SILENT, Progress

_SPACING = 1 / 3  # of the radius
_BOX = 1.2  # spacings: the side of the boxes that each give one seed
_BLOCK = 256  # discs at a time, at most
_BLOCK_WIDTH = 1200  # vertices between which those lie, at most


def path_graph(surface: Surface) -> sparse.csr_array:
    """(n_vertices, n_vertices) lengths in mm: the edges, and straight paths across each of them.

    Shortest paths in it are about 2% longer than geodesics; along edges alone, about 10%.
    """
    sides = surface.face_edges.ravel()
    order = np.argsort(sides, kind="stable")
    shared = np.flatnonzero(sides[order[1:]] == sides[order[:-1]])
    edges = sides[order[shared]]
    tips = surface.faces.ravel()[[order[shared], order[shared + 1]]]
    start, end = surface.points[surface.edges[edges].T]
    length = np.maximum(surface.edge_lengths[edges], 1e-12)
    offsets = surface.points[tips] - start
    along = np.einsum("tnd,nd->tn", offsets, end - start) / length
    across = np.sqrt(np.maximum(np.einsum("tnd,tnd->tn", offsets, offsets) - along**2, 1e-24))
    crossing = (along * across[::-1]).sum(axis=0) / across.sum(axis=0)
    inside = (crossing > 0) & (crossing < length)
    ends = np.r_[surface.edges, np.sort(tips.T[inside], axis=1)]
    unfolded = np.hypot(along[0] - along[1], across.sum(axis=0))
    steps = np.maximum(np.r_[surface.edge_lengths, unfolded[inside]], 1e-9)
    count = len(surface.points)
    kept = np.unique(ends[:, 0] * count + ends[:, 1], return_index=True)[1]
    upper = sparse.csr_array((steps[kept], ends[kept].T.astype(np.int32)), shape=(count, count))
    return upper + upper.T


def disc_integrals(
    surface: Surface, values: Floats, radius: float, centres: Ints, progress: Progress = SILENT
) -> Floats:
    """(n_centres, k): (n_vertices, k) values integrated within `radius` mm of these vertices.

    A vertex counts by its area. One at the rim counts in part, as its area lies partly outside.
    Where centres are dense, discs a third of a radius apart are integrated and the rest are
    interpolated along the surface. That keeps the time linear in the number of vertices.
    """
    graph, spacing = path_graph(surface), _SPACING * radius
    amounts = np.multiply(values, surface.vertex_areas[:, None], dtype=np.float32)
    if len(centres) * spacing**2 < 2 * surface.area:
        return _integrals(surface, graph, amounts, radius, centres, progress)
    seeds, nearest = _seeds(surface, graph, spacing)
    known = _integrals(surface, graph, amounts, radius, seeds, progress)
    return _interpolation(graph, seeds, nearest)[centres] @ known


def _seeds(surface: Surface, graph: sparse.csr_array, spacing: float) -> tuple[Ints, Ints]:
    """Rising vertices with none further than `spacing` from one; and each vertex's nearest."""
    places = (surface.points - surface.points.min(axis=0)) / (_BOX * spacing)
    boxes = places.astype(np.int64)
    order = np.argsort(lengths(places - boxes - 0.5), kind="stable")
    keys = np.ravel_multi_index(tuple(boxes[order].T), boxes.max(axis=0) + 1)
    firsts = order[np.unique(keys, return_index=True)[1]]
    search = dijkstra(graph, indices=firsts, min_only=True, return_predecessors=True, limit=spacing)
    nearest = np.where(search[2] < 0, np.arange(len(places)), search[2])
    return np.unique(nearest, return_inverse=True)


def _interpolation(graph: sparse.csr_array, seeds: Ints, nearest: Ints) -> sparse.csr_array:
    """(n_vertices, n_seeds): a vertex takes the mean of its neighbours' seeds, or is a seed."""
    count = len(nearest)
    cells = sparse.csr_array((np.ones(count, np.float32), nearest, np.arange(count + 1)))
    free = seeds[nearest] != np.arange(count)
    weights = cells + sparse.diags_array(free.astype(np.float32)) @ (graph > 0) @ cells
    return sparse.csr_array(weights / weights.sum(axis=1)[:, None])


def _integrals(
    surface: Surface,
    graph: sparse.csr_array,
    amounts: Floats,
    radius: float,
    centres: Ints,
    progress: Progress,
) -> Floats:
    rim = float(np.median(surface.edge_lengths))
    reach, tree = radius + rim / 2, KDTree(surface.points, balanced_tree=False)
    sums, done = np.empty((len(centres), amounts.shape[1]), np.float32), 0
    size = int(np.clip(_BLOCK_WIDTH * len(centres) / len(surface.points), 32, _BLOCK))
    for block in _compact_blocks(surface.points[centres], np.arange(len(centres)), size):
        progress((done := done + len(block)) / len(centres))
        points = surface.points[centres[block]]
        low, high = points.min(axis=0), points.max(axis=0)
        ball = tree.query_ball_point((low + high) / 2, np.linalg.norm(high - low) / 2 + reach)
        near = np.sort(np.array(ball, np.intp))
        outside = surface.points[near] - np.clip(surface.points[near], low, high)
        near = near[np.einsum("nd,nd->n", outside, outside) <= reach**2]
        sources = np.searchsorted(near, centres[block])
        paths = dijkstra(_restricted(graph, near), indices=sources, limit=reach)
        shares = np.clip((np.float32(reach) - paths.astype(np.float32)) / np.float32(rim), 0, 1)
        sums[block] = shares @ amounts[near]
    return sums


def _restricted(graph: sparse.csr_array, kept: Ints) -> sparse.csr_array:
    """The graph among some rising vertices, in a time that does not grow with the whole."""
    rows, places = graph[kept], np.empty(graph.shape[0], np.int32)
    places[rows.indices] = -1
    places[kept] = np.arange(len(kept))
    columns = places[rows.indices]
    inside = columns >= 0
    starts = np.r_[0, np.cumsum(inside)][rows.indptr].astype(np.int32)
    return sparse.csr_array((rows.data[inside], columns[inside], starts), shape=(len(kept),) * 2)


def _compact_blocks(points: Floats, members: Ints, size: int) -> Iterator[Ints]:
    if len(members) > size:
        positions = points[members]
        order = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")
        for half in np.array_split(members[order], 2):
            yield from _compact_blocks(points, half, size)
    elif len(members):
        yield members
