"""Find and undo places where a surface passes through itself or folds back."""

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Mask
from brainshape.geometry.edge_edits import Edges, dot
from brainshape.geometry.projection import unit
from brainshape.geometry.surface import Surface

_FOLD = np.cos(np.radians(120))  # between the normals of neighbouring faces
_ROUNDS = 20


def crossing_faces(surface: Surface) -> Mask:
    """(n_faces,): the faces that pierce another or are pierced."""
    corners = surface.points[surface.faces]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    one, other = KDTree(centres).query_pairs(2 * radii.max(), output_type="ndarray").T
    apart = centres[one] - centres[other]
    near = dot(apart, apart) < (radii[one] + radii[other]) ** 2
    one, other = np.r_[one[near], other[near]], np.r_[other[near], one[near]]
    heights = dot(corners[one] - centres[other, None], unit(surface.area_vectors)[other, None])
    heights[np.abs(heights) < 1e-9 * radii.max()] = 0  # shared corners lie in the plane
    pair, side = np.nonzero(heights * heights[:, [1, 2, 0]] < 0)
    one, other = one[pair], other[pair]
    start, end = corners[one, side, None], corners[one, (side + 1) % 3, None]
    rays = corners[other] - start
    turns = dot(np.cross(rays, rays[:, [1, 2, 0]]), end - start)
    through = (turns > 0).all(axis=1) | (turns < 0).all(axis=1)
    return np.bincount(np.r_[one[through], other[through]], minlength=len(centres)) > 0


def folded_faces(surface: Surface) -> Mask:
    """(n_faces,): the faces that turn by more than 120 degrees from a neighbour."""
    edges, normals = Edges.of(surface), unit(surface.area_vectors)
    sharp = dot(normals[edges.left], normals[edges.right]) < _FOLD
    return np.bincount(np.r_[edges.left[sharp], edges.right[sharp]], minlength=len(normals)) > 0


def tangled_faces(surface: Surface) -> Mask:
    """(n_faces,): the faces that cross or are folded."""
    return crossing_faces(surface) | folded_faces(surface)


def untangled(surface: Surface, volume: float) -> Surface | None:
    """A closed surface brought to `volume` and smoothed round tangled faces until it has none.

    None if some remain.
    """
    for done in range(_ROUNDS):
        surface = _with_volume(surface, volume)
        tangled = tangled_faces(surface)
        if not tangled.any():
            return surface
        moving: Floats = surface.incidence @ tangled
        for _ in range(done // 7):
            moving = moving + surface.adjacency @ moving
        middles = surface.adjacency @ surface.points / surface.adjacency.sum(axis=1)[:, None]
        share = 0.3 * (moving > 0)[:, None]
        surface = surface.with_points(surface.points + share * (middles - surface.points))
    return None


def _with_volume(surface: Surface, volume: float) -> Surface:
    """Moved along its normals until it encloses `volume`; least in thin parts' small triangles."""
    weights, valences = surface.vertex_areas, surface.adjacency.sum(axis=1)
    for _ in range(20):  # uneven steps would roughen the surface
        weights = surface.adjacency @ weights / valences
    for _ in range(4):
        step = (volume - surface.volume) / (weights @ surface.vertex_areas) * weights
        surface = surface.with_points(surface.points + step[:, None] * surface.vertex_normals)
    return surface
