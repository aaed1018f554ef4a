"""The three definitions of cortical thickness: Laplace's equation, linked and closest-point.

In Laplace's, the potential is 0 at the white matter and 1 outside (Jones, Buchbinder and Aharon),
and thickness is the length of the field line through a point. The lines are not traced. Their
lengths to either boundary solve a transport equation (Yezzi and Prince), which is triangular once
the nodes are in the order of their potential.
"""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, spsolve_triangular

from brainshape.arrays import Floats, Ints
from brainshape.geometry.cortex.ribbon import OUTSIDE, Ribbon
from brainshape.geometry.submeshes import part_of, same_mesh
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.progress import SILENT, Progress

_THICKEST = 5.0  # mm, as in FreeSurfer
_LEAST_SLOPE = 1e-4  # per mm. Where the field is weaker, only one kind of boundary is near.
_LEAST_COVER = 0.02  # of a point's interpolation weights that must fall on nodes


def laplace_thickness(ribbon: Ribbon, points: Floats, progress: Progress = SILENT) -> Floats:
    """(n,) mm at (n, 3) RAS points within the ribbon; NaN where there is none within a voxel."""
    potential = _potential(ribbon, progress.part(0, 0.5))
    inward = _lengths(ribbon, np.r_[potential, 0, 1])
    progress(0.75)
    thickness = inward + _lengths(ribbon, 1 - np.r_[potential, 0, 1])
    voxels, numbers = ribbon.numbers.to_voxels(points), ribbon.numbers.values
    low, total, cover = np.floor(voxels).astype(np.intp), np.zeros(len(points)), 0.0
    for corner in product((0, 1), repeat=3):
        nodes = numbers[tuple(np.clip(low + corner, 0, np.array(numbers.shape) - 1).T)]
        values = np.where(nodes >= 0, thickness[np.maximum(nodes, 0)], np.nan)
        shares = np.where(corner, voxels - low, 1 - voxels + low).prod(axis=1) * ~np.isnan(values)
        total, cover = total + shares * np.nan_to_num(values), cover + shares
    return total / np.where(cover > _LEAST_COVER, cover, np.nan)


def linked_thickness(white: Floats, pial: Floats) -> Floats:
    """(n,) mm between the (n, 3) corresponding points of the two surfaces."""
    return np.linalg.norm(pial - white, axis=1)


def closest_point_thickness(mesh: Surface, white: Surface, pial: Surface, vertices: Ints) -> Floats:
    """(n,) mm at some vertices of `mesh`: the mean shortest distance each way, at most 5."""
    points = mesh.points[vertices]
    low, high = points.min(axis=0) - 2 * _THICKEST, points.max(axis=0) + 2 * _THICKEST
    parts = [
        part_of(
            boundary,
            ((boundary.points > low) & (boundary.points < high)).all(axis=1)[boundary.faces[:, 0]],
        )[0]
        for boundary in (white, pial)
    ]
    if not all(len(part.faces) for part in parts):
        return np.full(len(vertices), np.nan)
    distances = []
    for boundary, part, other in zip((white, pial), parts, parts[::-1], strict=True):
        start = (
            boundary.points[vertices]
            if same_mesh(boundary, mesh)
            else SurfaceMap.nearest(points, part).points
        )
        distances.append(np.linalg.norm(SurfaceMap.nearest(start, other).points - start, axis=1))
    return np.minimum(np.mean(distances, axis=0), _THICKEST)


def _potential(ribbon: Ribbon, progress: Progress) -> Floats:
    """(n_nodes,). Shortening the steps that meet a boundary keeps the matrix symmetric."""
    count = ribbon.neighbours.shape[2]
    weights = (1 / (ribbon.steps * ribbon.numbers.spacing[:, None, None] ** 2)).reshape(6, count)
    neighbours, diagonal = ribbon.neighbours.reshape(6, count), weights.sum(axis=0)
    links = _matrix(weights, neighbours)
    laplacian = sparse.csr_array(sparse.diags_array(diagonal) - links)
    potential, _ = cg(
        laplacian,
        (weights * (neighbours == OUTSIDE)).sum(axis=0),
        np.full(count, 0.5),
        rtol=1e-6,
        maxiter=2000,
        M=sparse.diags_array(1 / diagonal),
        callback=lambda _: progress(0.5),
    )
    return np.clip(potential, 0, 1)


def _lengths(ribbon: Ribbon, potential: Floats) -> Floats:
    """(n_nodes,) mm down the field lines, given the nodes' potential and then the boundaries'."""
    at_nodes, lengths = potential[:-2], ribbon.steps * ribbon.numbers.spacing[:, None, None]
    slopes = np.maximum(at_nodes - potential[ribbon.neighbours], 0) / lengths
    forward = slopes[:, 1] > slopes[:, 0]
    slopes, lengths, lower = (
        np.where(forward, both[:, 1], both[:, 0]) for both in (slopes, lengths, ribbon.neighbours)
    )
    weights, steepest = slopes / lengths, np.linalg.norm(slopes, axis=0)
    total = np.maximum(weights.sum(axis=0), 1e-300)
    order = np.argsort(at_nodes, kind="stable")
    rank = np.r_[np.argsort(order), -1, -1]
    links = _matrix((weights / total)[:, order], np.where(weights > 0, rank[lower], -1)[:, order])
    system = sparse.csr_array(sparse.eye_array(len(at_nodes)) - links)
    solved = spsolve_triangular(system, (steepest / total)[order], unit_diagonal=True)[rank[:-2]]
    return np.where(steepest > _LEAST_SLOPE, solved, np.nan)


def _matrix(weights: Floats, columns: Ints) -> sparse.csr_array:
    """Square, from (k, n) entries of each row and their columns, of which the negative are none."""
    kept = columns.T >= 0
    starts = np.r_[0, np.cumsum(kept.sum(axis=1))].astype(np.int32)
    entries = (weights.T[kept], columns.T[kept].astype(np.int32), starts)
    return sparse.csr_array(entries, shape=(len(kept),) * 2)
