"""Distance transforms, and fields whose zero level is a shape's border."""

import numpy as np
from scipy import ndimage

from brainshape.arrays import Floats, Mask
from brainshape.complexes.grids import free_axes, itk_image
from brainshape.geometry.volume import Volume


def voxel_size(volume: Volume) -> float:
    """The shortest side of a voxel, in mm, leaving out a 2D image's thickness."""
    return float(volume.spacing[free_axes(volume.values.shape)].min())


def signed_distance(mask: Volume) -> Volume:
    """Millimetres to the border of a mask that is not empty: negative inside, in float32.

    The border runs between voxels, so no voxel is at zero.
    """
    import SimpleITK

    maurer = SimpleITK.SignedMaurerDistanceMapImageFilter()
    maurer.SetNumberOfThreads(1)  # Subjects are what runs in parallel.
    maurer.SetSquaredDistance(False)
    maurer.SetUseImageSpacing(True)
    image = maurer.Execute(itk_image(mask.values.view(np.uint8), mask.spacing))
    values = SimpleITK.GetArrayViewFromImage(image) - np.float32(voxel_size(mask) / 2)
    return Volume(values.reshape(mask.values.shape), mask.affine)


def blurred(values: Floats) -> Floats:
    """Smoothed over about a voxel."""
    return ndimage.gaussian_filter(values, 1.0, radius=2, axes=free_axes(values.shape))


def smooth_field(mask: Volume) -> Volume:
    """A signed distance without the voxels' terraces, still negative on exactly the mask."""
    inside: Mask = mask.values
    values, least = blurred(signed_distance(mask).values), np.float32(0.05 * voxel_size(mask))
    return Volume(
        np.where(inside, np.minimum(values, -least), np.maximum(values, least)), mask.affine
    )


def level_enclosing(field: Volume, volume: float) -> float:
    """The level below which the field has `volume` mm^3, to the nearest voxel."""
    count = int(np.clip(round(volume / field.voxel_volume), 1, field.values.size - 1))
    ordered = np.partition(field.values.ravel(), count)
    return float(ordered[:count].max() + ordered[count]) / 2
