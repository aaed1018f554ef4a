"""Cutting out the part of a surface that carries a signal, and laying it open to view."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from brainshape.arrays import Floats, Mask
from brainshape.geometry.laplacian import EdgeMetric, factorised
from brainshape.geometry.remesh import remesh
from brainshape.geometry.submeshes import marked_part
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import unit
from brainshape.signals.smoothing import Smoother

_UNFOLDING_FWHM = 25.0  # mm


def coarsened(surface: Surface, vertices: int) -> Surface:
    """With about that many vertices, if it has many more. Holes stay, and borders stay in place."""
    if len(surface.points) <= 1.5 * vertices:
        return surface
    while True:  # Ends: each round removes the triangles round a vertex where two borders touch.
        ends = surface.edges[surface.faces_per_edge == 1].ravel()
        pinched = np.bincount(ends, minlength=len(surface.points)) > 2
        if not pinched.any():
            largest = surface.pieces == np.bincount(surface.pieces).argmax()
            return remesh(marked_part(surface, largest)[0], vertices)
        surface = marked_part(surface, ~pinched)[0]


def within(surface: Surface, starts: Mask, reach: float, allowed: Mask | None = None) -> Mask:
    """The vertices up to `reach` mm from `starts`, along edges between `allowed` ones."""
    if not starts.any():
        return starts
    edges = slice(None) if allowed is None else allowed[surface.edges].all(axis=1)
    steps = sparse.csr_array(
        (surface.edge_lengths[edges], surface.edges[edges].T), shape=(len(starts),) * 2
    )
    return np.isfinite(dijkstra(steps, False, np.flatnonzero(starts), min_only=True, limit=reach))


def unfolded(surface: Surface) -> Surface:
    """For pictures: with its folds smoothed away."""
    points = Smoother(surface, _UNFOLDING_FWHM)(surface.points)
    return surface.with_points(points if surface.is_closed else _regrown(surface, points, 4))


def flattened(patch: Surface, axes: Floats) -> Surface:
    """For pictures: a small patch laid flat, facing the viewer of these `viewing_axes`."""
    areas, centre = patch.vertex_areas, patch.centre
    seen = (patch.points - centre) @ axes[:2].T @ [1, 1j]
    sides = patch.faces.ravel(), patch.faces[:, [1, 2, 0]].ravel()
    turning = sparse.csr_array((np.ones(patch.faces.size), sides), shape=(len(areas),) * 2)
    # The conformal map that is nearest to the plain view.
    distortion = EdgeMetric.of(patch).stiffness + 0.5j * (turning - turning.T)
    flat = factorised(distortion + sparse.diags_array(areas / patch.area)).solve(areas * seen)
    points = _regrown(patch, np.c_[flat.real, flat.imag] / patch.area, 20)
    return patch.with_points(points @ axes[:2] + centre)


def _regrown(surface: Surface, points: Floats, rounds: int) -> Floats:
    """Other positions of the vertices, with the edges brought back towards their true lengths."""
    count, identity = len(points), sparse.eye_array(len(points), format="csr")
    steps = identity[surface.edges[:, 1]] - identity[surface.edges[:, 0]]
    solve = factorised(steps.T @ steps + identity / count).solve
    for _ in range(rounds):
        wanted = unit(steps @ points) * surface.edge_lengths[:, None]
        points = solve(steps.T @ wanted + points / count)
    return points


def viewing_axes(surface: Surface, marked: Mask | None = None) -> Floats:
    """(3, 3) rows: rightwards, upwards and towards one who faces the marked part of a patch.

    A surface that faces every way is seen from its left.
    """
    vectors = surface.area_vectors
    vectors = vectors if marked is None else vectors[marked[surface.faces].any(axis=1)]
    eye = vectors.sum(axis=0)
    if np.linalg.norm(eye) < 0.1 * np.linalg.norm(vectors, axis=1).sum():
        eye = np.array([-1.0, 0, 0])
    eye = eye / np.linalg.norm(eye)
    right = np.cross((0, 1, 0) if abs(eye[2]) > 0.9 else (0, 0, 1), eye)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(eye, right), eye])
