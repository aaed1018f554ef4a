"""The centre of a cohort's densities, and the way back from it to a shape."""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.complexes.densities import Densities
from brainshape.complexes.distances import blurred, level_enclosing, smooth_field
from brainshape.complexes.grids import Grid, itk_image
from brainshape.geometry import hypersphere
from brainshape.geometry.volume import Volume
from brainshape.progress import SILENT, Progress
from brainshape.settings import Settings, setting

_TIE_BREAK = 0.02  # the share of a blurred copy that tells apart voxels at the same distance
_SURE = 0.75  # the share of subjects that must agree on a voxel's side


@dataclass(frozen=True, kw_only=True)
class MeanSettings(Settings):
    """How aligned shapes are averaged."""

    hbar: float = setting(
        2.0,
        "How far a shape's density spreads. Larger values give a smoother atlas.",
        unit="mm",
        low=0.001,
        high=100,
    )
    distance: str = setting("signed", "The distance transform.", choices=("signed", "unsigned"))
    centre: str = setting(
        "mean",
        "The Frechet (Karcher) mean, or the geodesic median, which outliers move less.",
        choices=("mean", "median"),
    )
    level: str = setting(
        "volume",
        "The border encloses the cohort's mean volume, or lies where the paper puts it, which "
        "swells the atlas.",
        choices=("volume", "paper"),
    )

    def densities(self, distances: Floats, progress: Progress = SILENT) -> Densities:
        """Those of (n_subjects, n_voxels) signed distances."""
        return Densities(distances, self.hbar, self.distance == "signed", progress)


@dataclass(frozen=True, eq=False)
class MeanShape:
    """The centre of some shapes. Both volumes are in mm."""

    distance: Volume  # the transform whose density is the centre
    field: Volume  # negative inside the shape

    @property
    def mask(self) -> Mask:
        return self.field.values < 0

    @property
    def volume(self) -> float:
        """In mm^3."""
        return np.count_nonzero(self.mask) * self.field.voxel_volume


def mean_shape(
    densities: Densities, grid: Grid, settings: MeanSettings
) -> tuple[MeanShape, hypersphere.Centre]:
    """The shape at the centre of the densities, and how that was found."""
    find = hypersphere.frechet_mean if settings.centre == "mean" else hypersphere.geodesic_median
    centre = find(densities.gram)
    distance = grid.volume(densities.distance_of(centre.coefficients))
    field = distance if densities.signed else _within_ridge(distance, densities.distances)
    if settings.level == "volume":
        voxels = np.mean([np.count_nonzero(row < 0) for row in densities.distances])
        field = grid.volume((1 - _TIE_BREAK) * field.values + _TIE_BREAK * blurred(field.values))
        field = grid.volume(field.values - level_enclosing(field, voxels * field.voxel_volume))
    return MeanShape(distance, field), centre


def share_inside(distances: Floats) -> Floats:
    """(n_voxels,): the share of subjects that have each voxel."""
    counts = np.zeros(distances.shape[1], np.float32)
    for row in distances:
        counts += row < 0
    return counts / len(distances)


def _within_ridge(unsigned: Volume, distances: Floats) -> Volume:
    """An unsigned distance has no inside: the border is the ridge of its density.

    That is the watershed between the voxels that most subjects have and those that most lack.
    """
    import SimpleITK

    share = share_inside(distances).reshape(unsigned.values.shape)
    markers = np.select([share >= min(_SURE, share.max()), share <= 1 - _SURE], [1, 2])
    basins = SimpleITK.MorphologicalWatershedFromMarkers(
        itk_image(-unsigned.values, unsigned.spacing),
        itk_image(markers.astype(np.uint8), unsigned.spacing),
        markWatershedLine=False,
    )
    return smooth_field(Grid.of(unsigned).volume(SimpleITK.GetArrayFromImage(basins) == 1))
