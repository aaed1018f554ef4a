"""Smoothing maps and time series along a surface."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.overlays import write_overlay
from brainshape.io.reading import AnyPath
from brainshape.io.staging import single_output
from brainshape.jobs.executor import one_blas_thread
from brainshape.notes import Notes
from brainshape.pipeline.masks import MaskSettings
from brainshape.pipeline.regions import Region, read_region, region_basis
from brainshape.pipeline.sampling import SamplingSettings, read_signal
from brainshape.progress import SILENT, Progress
from brainshape.settings import setting
from brainshape.signals.smoothing import Smoother, as_angles

MOST_FUNCTIONS = 2000


@dataclass(frozen=True, kw_only=True)
class SmoothingSettings(MaskSettings, SamplingSettings):
    """How much is smoothed away: give a width or a number of functions."""

    fwhm: float = setting(
        0.0, "Full width at half maximum of the Gaussian.", unit="mm", low=0, high=1000
    )
    functions: int = setting(
        0, "Instead of a width, keep this many basis functions.", low=0, high=MOST_FUNCTIONS
    )
    circular: bool = setting(False, "The values are angles in degrees.")
    zero_is_missing: bool = setting(False, "Take 0 for no value, as on FreeSurfer's medial wall.")
    fill: bool = setting(False, "Give missing values the mean of those around them.")


def smooth(
    surface: Surface,
    values: Floats,
    settings: SmoothingSettings,
    region: Mask | None = None,
    notes: Notes | None = None,
) -> Floats:
    """Smooth values along a surface, in memory.

    Args:
        surface: In mm.
        values: (n_vertices,) or (n_vertices, n_frames). NaN is missing.
        settings: Give `fwhm` in mm, or `functions`. See `SmoothingSettings`.
        region: (n_vertices,) booleans. Nothing crosses its border, and the rest becomes NaN.
        notes: Collects repairs and warnings.

    Example:
        >>> ball = brainshape.read_surface("ball.vtp")  # of radius 10 mm
        >>> settings = brainshape.SmoothingSettings(fwhm=10)
        >>> smoothed = brainshape.smooth(ball, ball.points[:, 2], settings)
        >>> round(float(smoothed.max()), 1)  # 10 exp(-sigma^2 / radius^2)
        8.3
    """
    notes, count = notes or Notes(), len(surface.points)
    values = np.asarray(values, np.result_type(np.asarray(values), np.float32))
    for name, given in (("values", values), ("region", values if region is None else region)):
        if np.ndim(given) not in (1, 2) or len(given) != count:
            raise InputError(
                f"The {name} must have a row for each of the surface's {count:,} vertices, and "
                f"the shape given is {np.shape(given)}. Give those made for this surface."
            )
    part = Region.of(surface, "the surface", notes)
    if region is not None:
        part = part.part(np.asarray(region, bool)[part.vertices])
    return _smoothed(part, values, "the values", settings, notes, SILENT)


def smooth_file(
    surface: AnyPath,
    data: AnyPath,
    output: AnyPath,
    settings: SmoothingSettings,
    notes: Notes,
    progress: Progress = SILENT,
) -> None:
    """Smooth an overlay, or a volume once sampled, into a GIFTI overlay of as many frames."""
    inputs = (surface, data, settings.mask_file, settings.pial_file)
    with single_output(Path(output), inputs) as draft:
        write_overlay(np.zeros(1), draft)  # A wrong suffix is refused before the work.
        progress(0, "Reading")
        region = read_region(surface, notes)
        sampling = replace(settings, interpolation="nearest") if settings.circular else settings
        values = read_signal(data, region, sampling, notes).astype(np.float32, copy=False)
        progress(0.1, "Smoothing")
        values = _smoothed(region, values, str(data), settings, notes, progress.part(0.1, 0.85))
        progress(0.85, "Writing")
        write_overlay(values, draft)


def _smoothed(
    region: Region,
    values: Floats,
    name: str,
    settings: SmoothingSettings,
    notes: Notes,
    progress: Progress,
) -> Floats:
    if settings.fwhm and settings.functions:
        raise InputError("Both a width and a number of functions were given. Choose one.")
    if not (settings.fwhm or settings.functions):
        notes.warn(f"{name}: nothing was smoothed, as no width (fwhm) or functions were given.")
    region = region.chosen(settings.mask_file, settings.parcels, notes)
    if settings.functions:
        region = region.in_one_piece(notes)
    elif (pieces := len(region.piece_areas)) > 1:
        notes.warn(
            f"{region.name}: the region is in {pieces:,} separate pieces, and each was smoothed "
            "on its own."
        )
    inside = values[region.vertices]
    if settings.zero_is_missing:
        inside[inside == 0] = np.nan
    if not np.isfinite(inside).any():
        raise InputError(f"{name}: there is no value within {region.name}. Check both.")
    with one_blas_thread():
        if settings.functions:
            basis = region_basis(region, settings.functions)
            operation = partial(basis.smoothed, fill=settings.fill)
        else:
            smoother = Smoother(region.surface, settings.fwhm)
            operation = partial(smoother, fill=settings.fill, progress=progress)
        if not settings.circular:
            return region.spread(operation(inside))
        least = 0 if np.nanmin(inside) >= 0 else -180  # Angles stay in the range they came in.
        angles = (as_angles(operation, inside) - least + 1e-4) % 360 + least - 1e-4
        return region.spread(np.maximum(angles, least))
