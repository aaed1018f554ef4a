"""The search of `nearest` as numba compiles it. Importing this file needs numba."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from brainshape.arrays import Floats, Ints

_FAST = {"contract", "reassoc", "nsz"}
_TINY = 1e-30


def _compiled(function: Callable[..., Any]) -> Any:
    """Cached beside this file, or else in the user's cache, or else not at all."""
    try:
        return numba.njit(fastmath=_FAST, nogil=True, cache=True)(function)
    except (RuntimeError, OSError):
        return numba.njit(fastmath=_FAST, nogil=True)(function)


@_compiled
def walk(queries: Floats, embedding: Floats, neighbours: Ints, start: Ints) -> Ints:
    """From each `start`, step to the closest of the `neighbours` until none is closer."""
    vertices = start.copy()
    for row in range(len(queries)):
        least, last = np.float32(np.inf), -1
        while vertices[row] != last:
            last = vertices[row]
            for vertex in neighbours[last]:
                squared = np.float32(0)
                for axis in range(queries.shape[1]):
                    squared += (queries[row, axis] - embedding[vertex, axis]) ** 2
                if squared < least:
                    least, vertices[row] = squared, vertex
    return vertices


@_compiled
def in_faces(
    queries: Floats, origin: Floats, a: Floats, b: Floats, gram: Floats, candidates: Ints
) -> tuple[Ints, Floats, Floats]:
    """The closest of each query's `candidates`, and where in it, as in `closest_in_triangle`."""
    count = len(queries)
    faces, us, vs = np.zeros(count, np.int64), np.zeros(count), np.zeros(count)
    for row in range(count):
        least, last = np.float64(np.inf), -1
        for face in candidates[row]:
            if face == last:  # The rest is padding.
                break
            last, pa, pb, pp = face, np.float32(0), np.float32(0), np.float32(0)
            for axis in range(queries.shape[1]):
                offset = queries[row, axis] - origin[face, axis]
                pa += offset * a[face, axis]
                pb += offset * b[face, axis]
                pp += offset * offset
            aa, ab, bb = gram[0, face], gram[1, face], gram[2, face]
            determinant = max(aa * bb - ab * ab, _TINY)
            u, v = (bb * pa - ab * pb) / determinant, (aa * pb - ab * pa) / determinant
            if u >= 0 and v >= 0 and u + v <= 1 and determinant > _TINY:
                squared = pp - u * pa - v * pb
                if squared < least:
                    least, faces[row], us[row], vs[row] = squared, face, u, v
                continue
            on_a = min(max(pa / max(aa, _TINY), 0.0), 1.0)
            on_b = min(max(pb / max(bb, _TINY), 0.0), 1.0)
            across = min(max((pb - pa + aa - ab) / max(aa - 2 * ab + bb, _TINY), 0.0), 1.0)
            for s, t in ((on_a, 0.0), (0.0, on_b), (1 - across, across)):
                squared = pp + s * (s * aa + 2 * (t * ab - pa)) + t * (t * bb - 2 * pb)
                if squared < least:
                    least, faces[row], us[row], vs[row] = squared, face, s, t
    return faces, us, vs
