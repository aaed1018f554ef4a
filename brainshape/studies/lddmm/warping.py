"""Using a stored flow: carrying a file along it, and exporting it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.errors import InputError
from brainshape.geometry.point_sets import Curve, Landmarks
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import LabelVolume
from brainshape.io.flows import read_flow, write_grid_transform
from brainshape.io.markups import Markup, write_markups_json
from brainshape.io.point_sets import read_shape, write_shape
from brainshape.io.reading import AnyPath, existing_file
from brainshape.io.staging import single_output
from brainshape.io.surfaces import write_surface
from brainshape.io.volumes import VOLUME_SUFFIXES, read_volume, whole_labels, write_volume
from brainshape.jobs.executor import one_blas_thread
from brainshape.lddmm import Flow
from brainshape.notes import Notes
from brainshape.progress import Progress
from brainshape.settings import Settings, setting
from brainshape.studies.lddmm.result import LddmmResult


@dataclass(frozen=True, kw_only=True)
class ExportSettings(Settings):
    """Which part of a flow is used."""

    time: str = setting("", "The time to go to. If empty, the last target's.")
    inverse: bool = setting(False, "Go from that time back to the source.")


@dataclass(frozen=True, kw_only=True)
class ApplySettings(ExportSettings):
    """How a volume is resampled."""

    labels: bool = setting(False, "The volume holds labels, which must not be interpolated.")
    grid_file: str = setting("", "A volume whose voxels the result takes. If empty, its own.")


def apply_flow(
    flow: AnyPath,
    moving: AnyPath,
    output: Path,
    settings: ApplySettings,
    notes: Notes,
    progress: Progress,
) -> None:
    """Carry a shape or a volume along the flow of a result folder or .npz file."""
    stored, time = _opened(flow, settings)
    with single_output(output, [flow, moving, settings.grid_file]) as draft, one_blas_thread():
        if str(moving).lower().endswith(VOLUME_SUFFIXES):
            volume = read_volume(moving, notes)
            if settings.labels:
                volume = LabelVolume(whole_labels(volume.values, str(moving), notes), volume.affine)
            elif volume.values.dtype.kind in "iu" and len(np.unique(volume.values[::2, ::2])) < 200:
                notes.warn(f"{moving}: it may hold labels, which were blurred. If so, use labels.")
            grid = read_volume(settings.grid_file, notes) if settings.grid_file else None
            moved = stored.apply_to_volume(
                volume, time, grid=grid, inverse=settings.inverse, progress=progress
            )
            return write_volume(moved, draft)
        carry = stored.apply_inverse if settings.inverse else stored.apply
        shape = carry(read_shape(moving, notes), time, progress)
        if isinstance(shape, Surface):
            write_surface(shape, draft)
        elif isinstance(shape, Landmarks) and draft.suffix.lower() == ".json":
            write_markups_json(Markup(shape.points, shape.names), draft)
        elif draft.suffix.lower() == ".vtp":
            write_shape(shape, draft)
        else:
            formats = ".vtp" if isinstance(shape, Curve) else ".mrk.json or .vtp"
            raise InputError(f"{output}: it cannot be written so. End the name with {formats}.")


def export_flow(
    flow: AnyPath, output: Path, settings: ExportSettings, notes: Notes, progress: Progress
) -> None:
    """Write the flow of a result folder or .npz file as a grid transform."""
    stored, time = _opened(flow, settings)
    with single_output(output, [flow]) as draft, one_blas_thread():
        write_grid_transform(
            stored, draft, time, inverse=settings.inverse, notes=notes, progress=progress
        )


def _opened(path: AnyPath, settings: ExportSettings) -> tuple[Flow, float | None]:
    try:
        time = float(settings.time) if settings.time else None
    except ValueError:
        raise InputError(f"The setting time is {settings.time!r}. Give a number.") from None
    return LddmmResult(path).flow if Path(path).is_dir() else read_flow(existing_file(path)), time
