"""Getting a signal onto a surface, from an overlay or from a volume."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume
from brainshape.io.overlays import is_overlay, read_overlay, write_overlay
from brainshape.io.reading import AnyPath
from brainshape.io.staging import single_output
from brainshape.io.surfaces import read_mesh
from brainshape.io.volumes import VOLUME_SUFFIXES, read_volume
from brainshape.notes import Notes
from brainshape.pipeline.regions import Region, read_region
from brainshape.progress import SILENT, Progress
from brainshape.settings import Settings, setting
from brainshape.signals.ribbon import ribbon_weights, sampled

_LEAST_INSIDE = 0.02  # of the vertices; a slab through the occipital lobe holds several times that
_THICKEST = 10.0  # mm, at the median


@dataclass(frozen=True, kw_only=True)
class SamplingSettings(Settings):
    """How a volume is sampled onto a surface."""

    pial_file: str = setting(
        "", "The pial surface, to sample a volume through the ribbon from the white surface to it."
    )
    depths: int = setting(7, "Layers of the ribbon at which a volume is sampled.", low=1, high=50)
    interpolation: str = setting(
        "linear",
        "How a volume is sampled. For labels and angles, nearest takes one voxel at mid-depth.",
        choices=("linear", "nearest"),
    )


def sample_file(
    surface: AnyPath,
    volume: AnyPath,
    output: AnyPath,
    settings: SamplingSettings,
    notes: Notes,
    progress: Progress = SILENT,
) -> None:
    """Write a 3D or 4D volume's values at each vertex of a surface as a GIFTI overlay."""
    with single_output(Path(output), (volume, surface, settings.pial_file)) as draft:
        write_overlay(np.zeros(1), draft)  # A wrong suffix is refused before the work.
        region, image = read_region(surface, notes), read_volume(volume, notes)
        write_overlay(_sampled(image, str(volume), region, settings, notes, progress), draft)


def read_signal(path: AnyPath, region: Region, settings: SamplingSettings, notes: Notes) -> Floats:
    """(n, n_frames) for the region's whole mesh: an overlay as it is, or a volume sampled."""
    count, name = len(region.whole.points), Path(path).name.lower()
    if name.endswith(VOLUME_SUFFIXES) and not is_overlay(Path(path)):
        try:
            volume = read_volume(path, volume_notes := Notes())
        except InputError as refusal:  # An overlay in a volume's format may have no sound grid.
            with suppress(InputError):
                return read_overlay(path, count, notes, side=region.side).reshape(count, -1)
            raise refusal
        shape = volume.values.shape[:3]
        if np.prod(shape) != count and min(shape) > 1:
            notes.extend(volume_notes)
            return _sampled(volume, str(path), region, settings, notes, SILENT)
    if settings.pial_file:
        notes.warn(f"{path}: this is on the surface already, so the pial surface was not used.")
    return read_overlay(path, count, notes, side=region.side).reshape(count, -1)


def _sampled(
    volume: Volume,
    name: str,
    region: Region,
    settings: SamplingSettings,
    notes: Notes,
    progress: Progress,
) -> Floats:
    inner = region.whole
    outer = _pial(settings.pial_file, region, notes) if settings.pial_file else None
    nearest = settings.interpolation == "nearest"
    weights = ribbon_weights(volume, inner, outer, settings.depths, nearest=nearest)
    inside = np.diff(weights.indptr)[region.vertices] > 0
    if inside.mean() < _LEAST_INSIDE:
        middle = volume.to_ras((np.array(volume.values.shape[:3]) - 1) / 2)
        raise InputError(
            f"{region.name}: the surface lies outside the volume {name}; their centres are "
            f"{np.linalg.norm(middle - region.surface.centre):.0f} mm apart. "
            "Register them, and check that both are in scanner coordinates."
        )
    if not inside.all():
        notes.warn(
            f"{region.name}: {(~inside).sum():,} of {len(inside):,} vertices lie outside the "
            f"volume {name}, and have no value."
        )
    values = sampled(volume, weights, progress)
    if not np.nan_to_num(values[region.vertices]).any():
        notes.warn(f"{name}: it is empty wherever {region.name} lies. Check their registration.")
    return values


def _pial(file: str, region: Region, notes: Notes) -> Surface:
    pial, white = read_mesh(file, notes), region.whole
    if len(pial.points) != len(white.points) or not (
        np.median(np.linalg.norm(pial.points - white.points, axis=1)) < _THICKEST
    ):
        raise InputError(
            f"{file}: its vertices do not lie over those of {region.name}. "
            "Give the white and pial surfaces of one reconstruction."
        )
    return pial
