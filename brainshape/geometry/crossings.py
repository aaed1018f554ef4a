"""Find places where a surface passes through itself or folds back."""

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Mask
from brainshape.geometry.edge_edits import Edges
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import dot, unit

_FOLD = np.cos(np.radians(120))  # between the normals of neighbouring faces
_STEP, _MOST_STEPS = 0.03, 20  # in edge lengths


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


def parted(surface: Surface) -> Surface:
    """Neighbouring pieces, each drawn back a little where its mesh cuts another's.

    Structures that touch in a label volume are meshed one by one, and so overlap slightly.
    """
    if not surface.pieces.any():
        return surface
    step = _STEP * np.median(surface.edge_lengths) * surface.vertex_normals
    moved = np.zeros(len(step), bool)
    for _ in range(_MOST_STEPS):
        if not (crossing := crossing_faces(surface)).any():
            break
        corners = np.isin(np.arange(len(step)), surface.faces[crossing])
        surface = surface.with_points(surface.points - corners[:, None] * step)
        moved |= corners
    return surface.with_points(surface.points - moved[:, None] * step)  # A gap, to bend in.


def folded_faces(surface: Surface) -> Mask:
    """(n_faces,): the faces that turn by more than 120 degrees from a neighbour."""
    edges, normals = Edges.of(surface), unit(surface.area_vectors)
    sharp = dot(normals[edges.left], normals[edges.right]) < _FOLD
    return np.bincount(np.r_[edges.left[sharp], edges.right[sharp]], minlength=len(normals)) > 0


def tangled_faces(surface: Surface) -> Mask:
    """(n_faces,): the faces that cross or are folded."""
    return crossing_faces(surface) | folded_faces(surface)
