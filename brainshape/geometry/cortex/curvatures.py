"""Principal curvatures from a quadratic patch, positive where the surface is convex."""

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import unit
from brainshape.progress import SILENT, Progress

_BLOCK = 2000  # vertices at a time
_MOST_RINGS = 5


def principal_curvatures(
    surface: Surface, scale: float = 1.0, progress: Progress = SILENT
) -> Floats:
    """(n_vertices, 2) in 1/mm, the larger first: 1/r twice on a sphere of radius r.

    The height over the tangent plane is fitted to the rings of vertices around each, at least two.
    Their weights are a Gaussian of `scale` mm, or of the vertex's edge length if that is more.
    """
    count = len(surface.points)
    step = sparse.csr_array(surface.adjacency + sparse.eye_array(count), dtype=bool)
    ends, lengths = surface.edges.ravel(), np.repeat(surface.edge_lengths, 2)
    spacing = np.bincount(ends, lengths, count) / np.maximum(np.bincount(ends, minlength=count), 1)
    rings = int(np.clip(round(2 * scale / np.median(spacing)), 2, _MOST_RINGS))
    widths = np.maximum(spacing, max(scale, 1e-9))
    curvatures = np.empty((count, 2))
    for start in range(0, count, _BLOCK):
        progress(start / count)
        block = slice(start, start + _BLOCK)
        near = step[block]
        for _ in range(rings - 1):
            near = near @ step
        curvatures[block] = _fitted(surface, block, near, widths[block])
    return curvatures


def shape_index(curvatures: Floats) -> Floats:
    """-1 in a cup, -0.5 in a valley, 0 on a saddle, 0.5 on a ridge and 1 on a cap."""
    larger, smaller = curvatures.T
    return 2 / np.pi * np.arctan2(larger + smaller, larger - smaller)


def curvedness(curvatures: Floats) -> Floats:
    """The root of the summed squares of the principal curvatures, in 1/mm."""
    return np.hypot(*curvatures.T)


def _fitted(surface: Surface, block: slice, near: sparse.csr_array, widths: Floats) -> Floats:
    sizes = np.diff(near.indptr)
    filled = np.arange(sizes.max()) < sizes[:, None]
    others = np.zeros(filled.shape, np.intp)
    others[filled] = near.indices
    normals = surface.vertex_normals[block]
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    frames = np.stack([first, np.cross(normals, first), normals], axis=1) / widths[:, None, None]
    offsets = surface.points[others] - surface.points[block, None]
    u, v, height = (frames @ offsets.mT).transpose(1, 0, 2)
    terms = np.stack([u * u / 2, u * v, v * v / 2, u, v, np.ones_like(u), height], axis=1)
    weights = filled * np.exp(-(u * u + v * v + height * height) / 2)
    moments = (terms[:, :6] * weights[:, None]) @ terms.mT
    fit = np.linalg.solve(moments[:, :, :6] + 1e-7 * np.eye(6), moments[:, :, 6:])
    uu, uv, vv, du, dv, _ = fit[:, :, 0].T
    tilt = 1 + du * du + dv * dv
    mean = -((1 + dv * dv) * uu - 2 * du * dv * uv + (1 + du * du) * vv) / (2 * tilt**1.5)
    half_gap = np.sqrt(np.maximum(mean * mean - (uu * vv - uv * uv) / tilt**2, 0))
    return np.c_[mean + half_gap, mean - half_gap] / widths[:, None]
