"""Carrying a template's structure labels onto the atlas by a non-rigid warp."""

import numpy as np
from scipy import ndimage

from brainshape.arrays import Floats, Ints
from brainshape.complexes.distances import signed_distance, voxel_size
from brainshape.complexes.grids import free_axes, itk_image
from brainshape.geometry import lattice
from brainshape.geometry.volume import Volume

_WARP_VOXELS = 100_000  # a larger grid is warped at a coarser one
_ITERATIONS = 20
_SPECK = 0.01  # of a structure's largest piece
_BAND = 4.0  # voxels of the warp's grid


def territories(template: Volume, atlas: Volume) -> Volume:
    """For every voxel of the atlas's mask's grid, the structure that it is in or nearest to.

    `template` holds labels on the same grid. Diffeomorphic demons lay its outline on the mask's.
    """
    import SimpleITK

    shape, spacing = atlas.values.shape, atlas.spacing
    dimensions = len(free_axes(shape))
    shrink = int(np.ceil((atlas.values.size / _WARP_VOXELS) ** (1 / dimensions)))
    band = _BAND * shrink * voxel_size(atlas)
    fixed, moving = (
        SimpleITK.BinShrink(
            itk_image(signed_distance(mask).values.clip(-band, band), spacing),
            [shrink] * dimensions,
        )
        for mask in (atlas, Volume(template.values > 0, template.affine))
    )
    demons = SimpleITK.DiffeomorphicDemonsRegistrationFilter()
    demons.SetNumberOfThreads(1)
    demons.SetNumberOfIterations(_ITERATIONS)
    demons.SetMaximumRMSError(0.005 * shrink * voxel_size(atlas))
    demons.SetStandardDeviations(1.5)
    warp = SimpleITK.DisplacementFieldTransform(demons.Execute(fixed, moving))

    carried = SimpleITK.Resample(
        itk_image(_filled(template.values, spacing), spacing),
        warp,
        SimpleITK.sitkNearestNeighbor,
        useNearestNeighborExtrapolator=True,
    )
    labels = SimpleITK.GetArrayFromImage(carried).reshape(shape) * atlas.values
    return Volume(_filled(_without_specks(labels), spacing), atlas.affine)


def _filled(labels: Ints, spacing: Floats) -> Ints:
    """Each unlabelled voxel takes the nearest label."""
    nearest = ndimage.distance_transform_edt(
        labels == 0, spacing, return_distances=False, return_indices=True
    )
    return labels[tuple(nearest)]


def _without_specks(labels: Ints) -> Ints:
    """The warp may strand a few voxels of one structure in its neighbour."""
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        if box:
            pieces, _ = lattice.pieces(labels[box] == number)
            sizes = np.bincount(pieces.ravel())
            labels[box][(pieces > 0) & (sizes[pieces] < _SPECK * sizes[1:].max())] = 0
    return labels
