"""Carrying a template's structure labels onto the atlas by a non-rigid warp."""

import numpy as np
from scipy import ndimage

from brainshape.complexes.distances import signed_distance, voxel_size
from brainshape.complexes.grids import free_axes, itk_image
from brainshape.geometry.volume import Volume

_WARP_VOXELS = 100_000  # a larger grid is warped at a coarser one
_ITERATIONS = 20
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

    nearest = ndimage.distance_transform_edt(
        template.values == 0, spacing, return_distances=False, return_indices=True
    )
    filled = itk_image(template.values[tuple(nearest)], spacing)
    carried = SimpleITK.Resample(
        filled, warp, SimpleITK.sitkNearestNeighbor, useNearestNeighborExtrapolator=True
    )
    return Volume(SimpleITK.GetArrayFromImage(carried).reshape(shape), atlas.affine)
