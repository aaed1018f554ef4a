"""Changes to label volumes that imitate awkward segmentations."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from brainshape.demo.complexes import shrunk


def with_gap(labels, side, voxels):
    """The putamen cut back until that many empty voxels part it from caudate and accumbens."""
    putamen = np.argwhere(labels.mask(f"{side}-putamen"))
    others = np.argwhere(labels.mask(f"{side}-caudate") | labels.mask(f"{side}-accumbens"))
    steps, _ = KDTree(others).query(putamen, p=np.inf)
    values = labels.values.copy()
    values[tuple(putamen[steps <= voxels].T)] = 0
    return replace(labels, values=values)


def resampled(labels, spacing, box_of, turn=None):
    """The labels round a mask on a grid of other voxel sizes, whose axes are turned by a matrix."""
    axes = (np.eye(3) if turn is None else turn) * spacing
    inside = labels.to_ras(np.argwhere(box_of)) @ np.linalg.inv(axes).T
    low, high = inside.min(axis=0) - 2.1, inside.max(axis=0) + 3
    affine = np.eye(4)
    affine[:3] = np.c_[axes, axes @ low]
    values = ndimage.affine_transform(
        labels.values,
        np.linalg.inv(labels.affine) @ affine,
        output_shape=tuple((high - low).astype(int)),
        order=0,
    )
    return replace(labels, values=values, affine=affine)


def eroded(labels, structures, share):
    """The labels with that share of each structure worn off its outside."""
    for structure in structures:
        labels = replace(labels, values=shrunk(labels, structure, share).values)
    return labels
