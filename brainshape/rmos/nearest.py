"""Nearest points on a mesh that is embedded in many dimensions."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats, Ints
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap, closest_in_triangle

_BLOCK = 500  # queries at a time, so that the gathered coordinates stay in cache


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def nearest_rows(queries: Floats, rows: Floats) -> Ints:
    """For each of (n, d) queries, the index of the closest of (m, d) rows."""
    closeness = queries @ rows.T
    closeness -= _dot(rows, rows) / 2
    return closeness.argmax(axis=1)


class EmbeddedSearch:
    """Finds the closest landmark, walks downhill along edges, then tries the faces around.

    Time and memory are linear in the number of queries, whatever the size of the mesh.
    """

    def __init__(self, surface: Surface, landmarks: Ints) -> None:
        self._surface = surface
        self._landmarks = landmarks
        self._neighbours = (surface.adjacency + sparse.eye_array(len(surface.points))).tocsr()
        share_edge = (surface.incidence.T @ surface.incidence >= 2).astype(float)
        self._faces_around = (surface.incidence @ share_edge).tocsr()

    def __call__(
        self, queries: Floats, embedding: Floats, guess: SurfaceMap | None = None
    ) -> SurfaceMap:
        """The images of (n, d) queries on the mesh whose vertices lie at (n_vertices, d).

        On a large mesh the walk starts from a `guess` of them, if there is one.
        """
        queries, embedding = queries.astype(np.float32), embedding.astype(np.float32)
        origin = embedding[self._surface.faces[:, 0]]
        a, b = (embedding[self._surface.faces[:, corner]] - origin for corner in (1, 2))
        gram = np.array([_dot(a, a), _dot(a, b), _dot(b, b)])

        def in_faces(points: Floats, faces: Ints) -> tuple[Floats, ...]:
            offset = points - origin[faces]
            products = *gram[:, faces], _dot(offset, a[faces]), _dot(offset, b[faces])
            u, v, squared = closest_in_triangle(*products)
            return squared + _dot(offset, offset), u, v

        blocks, near = [], guess.pull_back(np.arange(len(embedding))) if guess else None
        for first in range(0, len(queries), _BLOCK):
            block = slice(first, first + _BLOCK)
            start = None if near is None else near[block]
            vertices = self._nearest_vertices(queries[block], embedding, start)
            blocks.append(_best(queries[block], self._faces_around, vertices, in_faces))
        faces, u, v = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        weights = np.maximum(np.c_[1 - u - v, u, v], 0, dtype=float)
        return SurfaceMap(self._surface, faces, weights / weights.sum(axis=1, keepdims=True))

    def _nearest_vertices(self, queries: Floats, embedding: Floats, start: Ints | None) -> Ints:
        def at_vertices(points: Floats, vertices: Ints) -> tuple[Floats, ...]:
            offset = points - embedding[vertices]
            return (_dot(offset, offset),)

        if len(self._landmarks) == len(embedding):
            return nearest_rows(queries, embedding)
        if start is None:
            start = self._landmarks[nearest_rows(queries, embedding[self._landmarks])]
        current, moving = start.copy(), np.arange(len(queries))
        while len(moving):  # Ends: each step is closer, or as close with a lower index.
            (closer,) = _best(queries[moving], self._neighbours, current[moving], at_vertices)
            moved = closer != current[moving]
            current[moving] = closer
            moving = moving[moved]
        return current


def _best(
    queries: Floats,
    table: sparse.csr_array,
    rows: Ints,
    measure: Callable[[Floats, Ints], tuple[Floats, ...]],
) -> tuple[Ints, ...]:
    """For each query, the candidate in its row of `table` that `measure` finds closest.

    `measure` returns squared distances and any details, which follow the candidates in the result.
    """
    listed = table[rows]
    listed.sort_indices()
    owner = np.repeat(np.arange(len(rows)), np.diff(listed.indptr))
    squared, *details = measure(queries[owner], listed.indices)
    least = np.flatnonzero(squared == np.minimum.reduceat(squared, listed.indptr[:-1])[owner])
    winners = least[np.searchsorted(least, listed.indptr[:-1])]
    return tuple(column[winners] for column in (listed.indices, *details))
