"""Anatomical neighbour context: how far each vertex is from a neighbouring structure."""

from itertools import product

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from brainshape.arrays import Floats
from brainshape.geometry.volume import Volume


def neighbour_context(points: Floats, neighbour: Volume) -> Floats:
    """(n,) from 0 to 1: the neighbour mask's distance transform at `points`, over its maximum.

    The transform is exact at voxel centres, inside or outside the grid, and linear between them.
    """
    mask = neighbour.values
    border = KDTree(neighbour.to_ras(np.argwhere(mask & ~ndimage.binary_erosion(mask))))
    voxels = neighbour.to_voxels(points)[:, None]
    corners = np.floor(voxels).astype(int) + list(product((0, 1), repeat=3))  # (n, 8, 3)
    at_corners, _ = border.query(neighbour.to_ras(corners))
    at_corners[ndimage.map_coordinates(mask, np.moveaxis(corners, 2, 0), order=0)] = 0
    distances = np.sum(at_corners * np.prod(1 - np.abs(voxels - corners), axis=2), axis=1)
    return distances / distances.max() if distances.any() else distances
