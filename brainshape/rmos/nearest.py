"""Nearest points on a mesh that is embedded in many dimensions."""

from functools import cache
from types import ModuleType

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats, Ints
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap, closest_in_triangle

_BLOCK = 250  # queries at a time, so that the gathered coordinates stay in cache


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...j,...j->...", a, b)


def nearest_rows(queries: Floats, rows: Floats) -> Ints:
    """For each of (n, d) queries, the index of the closest of (m, d) rows."""
    ones = np.ones((len(queries), 1), queries.dtype)
    return (np.hstack([queries, ones]) @ np.vstack([rows.T, _dot(rows, rows) / -2])).argmax(axis=1)


@cache
def compiled_search() -> ModuleType | None:
    """The compiled search's module; None where numba is absent, or does not suit this NumPy."""
    try:
        from brainshape.rmos import compiled
    except (ImportError, OSError):
        return None
    return compiled


class EmbeddedSearch:
    """Finds the closest landmark, walks downhill along edges, then tries the faces around.

    Time and memory are linear in the number of queries, whatever the size of the mesh.
    """

    def __init__(self, surface: Surface, landmarks: Ints | None = None) -> None:
        """Without `landmarks`, every vertex is one."""
        self._surface = surface
        self._landmarks = landmarks
        self._neighbours = _padded(surface.adjacency + sparse.eye_array(len(surface.points)))
        share_edge = (surface.incidence.T @ surface.incidence >= 2).astype(float)
        self._faces_around = _padded(surface.incidence @ share_edge)

    def __call__(
        self,
        queries: Floats,
        embedding: Floats,
        guess: SurfaceMap | None = None,
        *,
        local: bool = False,
    ) -> SurfaceMap:
        """The images of (n, d) queries on the mesh whose vertices lie at (n_vertices, d).

        The walk starts from a `guess` of them on a large mesh, and on any mesh if `local`.
        """
        queries, embedding = (np.ascontiguousarray(x, np.float32) for x in (queries, embedding))
        compiled, corners = compiled_search(), self._surface.faces
        walk = compiled.walk if compiled else _walk
        if guess and (local or self._landmarks is not None):
            start = corners[guess.faces, guess.barycentric.argmax(axis=1)]
            vertices = walk(queries, embedding, self._neighbours, start)
        else:
            rows = embedding if self._landmarks is None else embedding[self._landmarks]
            vertices = np.concatenate([nearest_rows(queries[b], rows) for b in _blocks(queries)])
            if self._landmarks is not None:
                vertices = walk(queries, embedding, self._neighbours, self._landmarks[vertices])
        origin, a, b = embedding.take(corners.T, axis=0)
        a -= origin
        b -= origin
        gram = np.array([_dot(a, a), _dot(a, b), _dot(b, b)], float)
        in_faces = compiled.in_faces if compiled else _in_faces
        faces, u, v = in_faces(queries, origin, a, b, gram, self._faces_around[vertices])
        weights = np.maximum(np.column_stack([1 - u - v, u, v]), 0)
        return SurfaceMap(self._surface, faces, weights / weights.sum(axis=1, keepdims=True))


def _padded(table: sparse.sparray) -> Ints:
    """Each row's columns in ascending order, filled up with its last."""
    rows = sparse.csr_array(table)
    rows.sort_indices()
    places = rows.indptr[:-1, None] + np.arange(np.diff(rows.indptr).max())
    return rows.indices[np.minimum(places, rows.indptr[1:, None] - 1)].astype(np.int64)


def _blocks(queries: Floats) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, len(queries), _BLOCK)]


def _walk(queries: Floats, embedding: Floats, neighbours: Ints, start: Ints) -> Ints:
    """From each `start`, step to the closest of the `neighbours` until none is closer."""
    current = start.copy()
    for block in _blocks(queries):
        moving = np.arange(len(queries))[block]
        while len(moving):  # Ends: each step is closer, or as close with a lower index.
            around = neighbours[current[moving]]
            offsets = embedding.take(around, axis=0) - queries[moving, None]
            closer = around[np.arange(len(moving)), _dot(offsets, offsets).argmin(axis=1)]
            moved = closer != current[moving]
            current[moving] = closer
            moving = moving[moved]
    return current


def _in_faces(
    queries: Floats, origin: Floats, a: Floats, b: Floats, gram: Floats, candidates: Ints
) -> tuple[Ints, Floats, Floats]:
    """The closest of each query's `candidates`, and where in it."""
    listed = np.diff(candidates, axis=1, prepend=-1) != 0  # The rest is padding.
    owners, faces = np.nonzero(listed)[0], candidates[listed]
    products = np.empty((3, len(faces)))
    for first in range(0, len(faces), 8 * _BLOCK):
        block = slice(first, first + 8 * _BLOCK)
        offsets = queries.take(owners[block], axis=0) - origin.take(faces[block], axis=0)
        sides = a.take(faces[block], axis=0), b.take(faces[block], axis=0), offsets
        products[:, block] = [_dot(offsets, side) for side in sides]
    u, v, squared = closest_in_triangle(*gram[:, faces], *products[:2])
    table = np.full(candidates.shape, np.inf)
    table[listed] = squared + products[2]
    best = np.searchsorted(owners, np.arange(len(queries))) + table.argmin(axis=1)
    return faces[best], u[best], v[best]
