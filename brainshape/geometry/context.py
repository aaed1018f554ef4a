"""Anatomical neighbour context: how far each vertex is from a neighbouring structure."""

from itertools import product

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from brainshape.arrays import Floats
from brainshape.geometry.volume import Volume

_CLOSE = 3  # voxels


def neighbour_context(points: Floats, neighbour: Volume) -> Floats:
    """(n,) from 0 to 1: the neighbour mask's distance transform at `points`, over its maximum.

    The transform is the distance to the nearest voxel centre. Close to the mask, where that would
    ripple from voxel to voxel, it is interpolated between its values at voxel centres.
    """
    mask = neighbour.values
    border = neighbour.to_ras(np.argwhere(mask & ~ndimage.binary_erosion(mask)))
    tree = KDTree(border, leafsize=32, balanced_tree=False)
    distances, _ = tree.query(points)
    voxels = neighbour.to_voxels(points)
    close = distances < _CLOSE * neighbour.spacing.max()
    close |= ndimage.map_coordinates(mask, voxels.T, order=0)
    voxels = voxels[close, None]
    corners = np.floor(voxels).astype(int) + list(product((0, 1), repeat=3))  # (n, 8, 3)
    at_corners, _ = tree.query(neighbour.to_ras(corners))
    at_corners[ndimage.map_coordinates(mask, np.moveaxis(corners, 2, 0), order=0)] = 0
    distances[close] = np.sum(at_corners * np.prod(1 - np.abs(voxels - corners), axis=2), axis=1)
    return distances / distances.max() if distances.any() else distances
