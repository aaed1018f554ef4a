"""Gradients of maps on a surface, and maps fitted through their gradients."""

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import factorised
from brainshape.geometry.surface import Surface


def gradient_operator(surface: Surface) -> sparse.csr_array:
    """(3 n_faces, n_vertices): from vertex values to each face's gradient, per mm."""
    columns = np.repeat(surface.faces, 3, axis=0).ravel()
    return sparse.csr_array(
        (_hats(surface).transpose(0, 2, 1).ravel(), columns, np.arange(0, len(columns) + 1, 3)),
        shape=(3 * len(surface.faces), len(surface.points)),
    )


def gradients(surface: Surface, values: Floats, period: float = 0.0) -> Floats:
    """(n_faces, 3) of (n_vertices,) values, per mm. With a `period` the values are circular."""
    steps = values[surface.faces] - values[surface.faces[:, :1]]
    if period:
        steps = (steps + period / 2) % period - period / 2
    return np.einsum("fc,fcd->fd", steps, _hats(surface))


def integrated(surface: Surface, vectors: Floats, weights: Floats) -> Floats:
    """(n_vertices,): the map whose gradients fit (n_faces, 3) vectors best, with 0 at vertex 0.

    The surface must be in one piece, and the (n_faces,) weights positive.
    """
    operator = gradient_operator(surface)[:, 1:]
    weighted = operator.T @ sparse.diags_array(np.repeat(weights * surface.face_areas, 3))
    return np.r_[0, factorised(weighted @ operator).solve(weighted @ vectors.ravel())]


def spline(surface: Surface, values: Floats, weights: Floats, scale: float) -> Floats:
    """A thin plate fitted to the finite (n_vertices, k) values, blind to detail under `scale` mm.

    Unlike diffusion it keeps its slope up to a border, and carries it on across a gap. The surface
    must be in one piece.
    """
    hats, areas = _hats(surface), surface.face_areas
    flux = 2 * np.einsum("f,fid,fjd->fij", areas, hats, hats)  # out of the side opposite corner i
    edges, corners = np.repeat(surface.face_edges, 3), np.tile(surface.faces, 3).ravel()
    kinks = sparse.csr_array((flux.ravel(), (edges, corners)))
    beside = np.bincount(surface.face_edges.ravel(), np.repeat(areas, 3))
    bending = kinks.T @ sparse.diags_array((surface.faces_per_edge == 2) / beside) @ kinks
    known = np.isfinite(values).all(axis=1)
    pull = known * surface.vertex_areas * weights / weights[known].mean()
    plate = factorised(sparse.diags_array(pull + 1e-9 * surface.vertex_areas) + scale**4 * bending)
    return plate.solve(pull[:, None] * np.nan_to_num(values))


def _hats(surface: Surface) -> Floats:
    """(n_faces, 3, 3): the gradient of the function that is 1 at a corner and 0 at the others."""
    corners = surface.points[surface.faces]
    opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    normals = surface.area_vectors / (2 * surface.face_areas[:, None] ** 2)
    return np.cross(normals[:, None], opposite)
