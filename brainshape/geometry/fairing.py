"""The last steps for a closed mesh: smooth it, restore its volume and undo any tangle."""

import numpy as np
from scipy import sparse

from brainshape.geometry.crossings import tangled_faces
from brainshape.geometry.edge_edits import Edges, collapse
from brainshape.geometry.surface import Surface

_UNTANGLING_ROUNDS = 20
_COLLAPSED = 0.03  # of the median triangle's area


def faired(surface: Surface, passes: int) -> Surface:
    """Ripples a few edges long damped, without shrinkage, by Taubin's pairs of steps."""
    average, points = _neighbour_average(surface), surface.points
    for step in (0.5, -0.51) * passes:
        points = points + step * (average @ points - points)
    return surface.with_points(points)


def untangled(surface: Surface, volume: float) -> Surface | None:
    """The surface at `volume` mm^3, smoothed round tangled faces; None if some still remain."""
    average = _neighbour_average(surface)
    for done in range(_UNTANGLING_ROUNDS):
        surface = _with_volume(surface, volume, average)
        moving = surface.incidence @ tangled_faces(surface)
        if not moving.any():
            return surface
        for _ in range(done // 7):
            moving = moving + average @ moving
        points = surface.points
        for _ in range(1 + done // 3):
            points = points + 0.3 * (moving > 0)[:, None] * (average @ points - points)
        surface = surface.with_points(points)
    return None


def without_knots(surface: Surface) -> Surface:
    """With no collapsed or tangled faces, such as a spur leaves in a mean of shapes.

    Smoothing alone would only draw a knot tighter, so its short edges are merged too.
    """
    surface, usual = Surface(surface.points, surface.faces), np.median(surface.face_areas)
    for _ in range(2 * _UNTANGLING_ROUNDS):
        knotted = (surface.face_areas < _COLLAPSED * usual) | tangled_faces(surface)
        if not knotted.any():
            break
        average, points = _neighbour_average(surface), surface.points
        moving = average @ (surface.incidence @ knotted) > 0
        for _ in range(2):
            points = points + 0.5 * moving[:, None] * (average @ points - points)
        edges = Edges.of(surface := surface.with_points(points))
        short = np.flatnonzero(moving[edges.start] & (edges.lengths < usual**0.5))
        if len(short):
            surface = collapse(edges, short[np.argsort(edges.lengths[short])], len(short))
    return surface


def _with_volume(surface: Surface, volume: float, average: sparse.csr_array) -> Surface:
    """Moved along its normals until it encloses `volume`; least in thin parts' small triangles."""
    weights = surface.vertex_areas
    for _ in range(20):  # Uneven steps would roughen the surface.
        weights = average @ weights
    for _ in range(4):
        step = (volume - surface.volume) / (weights @ surface.vertex_areas) * weights
        normals = average @ surface.vertex_normals
        surface = surface.with_points(surface.points + step[:, None] * normals)
    return surface


def _neighbour_average(surface: Surface) -> sparse.csr_array:
    return sparse.csr_array(surface.adjacency / np.bincount(surface.edges.ravel())[:, None])
