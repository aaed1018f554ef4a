"""Sampling a volume onto a surface, through the thickness of the cortex."""

from itertools import product

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume
from brainshape.progress import SILENT, Progress

_BLOCK = 32  # frames at a time


def ribbon_weights(
    volume: Volume, inner: Surface, outer: Surface | None, depths: int, *, nearest: bool = False
) -> sparse.csr_array:
    """(n_vertices, n_voxels): each voxel's part in each vertex; nothing outside the volume.

    Each of `depths` equal layers between two surfaces with the same triangles counts by its area,
    so the mean is one over the column's volume. `nearest` takes the one voxel at mid-depth.
    """
    shape, count = np.array(volume.values.shape[:3]), len(inner.points)
    layers = 1 if nearest or outer is None else depths
    total = sparse.csr_array((count, int(shape.prod())))
    for depth in (np.arange(layers) + 0.5) / layers:
        layer = inner.with_points(inner.points + depth * ((outer or inner).points - inner.points))
        voxels = volume.to_voxels(layer.points)
        inside = np.flatnonzero(((voxels >= -0.5) & (voxels <= shape - 0.5)).all(axis=1))
        voxels = np.clip(np.rint(voxels[inside]) if nearest else voxels[inside], 0, shape - 1)
        low = np.floor(voxels).astype(np.int64)
        corners = np.array(list(product((0, 1), repeat=3)))[:, None]
        shares = np.where(corners, voxels - low, 1 - (voxels - low)).prod(axis=2)
        shares *= np.maximum(layer.vertex_areas[inside], 1e-12)
        columns = np.ravel_multi_index(tuple((low + corners).T), shape, mode="clip").T
        total += sparse.csr_array(
            (shares.ravel(), (np.tile(inside, 8), columns.ravel())), shape=total.shape
        )
    total.eliminate_zeros()
    return total


def sampled(volume: Volume, weights: sparse.csr_array, progress: Progress = SILENT) -> Floats:
    """(n_vertices, n_frames): weighted means of the finite voxels, or NaN where there are none."""
    used = np.unique(weights.indices)
    weights, where = weights[:, used], np.unravel_index(used, volume.values.shape[:3])
    frames = volume.values if volume.values.ndim == 4 else volume.values[..., None]
    at_vertices = np.empty((weights.shape[0], frames.shape[3]), np.float32)
    for start in range(0, frames.shape[3], _BLOCK):
        progress(start / frames.shape[3])
        block = frames[..., start : start + _BLOCK][where].astype(float)
        known = np.isfinite(block)
        reach = weights @ (known[:, :1] if known.all() else known).astype(float)
        total = weights @ np.where(known, block, 0)
        at_vertices[:, start : start + _BLOCK] = total / np.where(reach > 0, reach, np.nan)
    return at_vertices
