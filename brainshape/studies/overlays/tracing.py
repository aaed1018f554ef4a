"""Tracing a curve along a sulcus or a gyrus."""

from dataclasses import dataclass
from pathlib import Path

from brainshape.errors import InputError
from brainshape.geometry.point_sets import Curve
from brainshape.io.point_sets import read_shape, write_shape
from brainshape.io.reading import AnyPath
from brainshape.io.staging import single_output
from brainshape.notes import Notes
from brainshape.pipeline.masks import MaskSettings
from brainshape.pipeline.regions import check_on_surface, read_region
from brainshape.progress import Progress
from brainshape.settings import setting
from brainshape.signals.tracing import FOLDS, Tracer


@dataclass(frozen=True, kw_only=True)
class TraceSettings(MaskSettings):
    """How a curve is traced."""

    along: str = setting("sulcus", "What the curve follows.", choices=tuple(FOLDS))


def trace_file(
    surface: AnyPath,
    points: AnyPath,
    output: AnyPath,
    settings: TraceSettings,
    notes: Notes,
    progress: Progress,
) -> None:
    """Write the curve through a list of points, in their order, as a .vtp file."""
    if Path(output).suffix.lower() != ".vtp":
        raise InputError(f"{output}: curves are written as VTK lines. End the name with .vtp.")
    with single_output(Path(output), (surface, points, settings.mask_file)) as draft:
        region = read_region(surface, notes).chosen(settings.mask_file, settings.parcels, notes)
        region, stops = region.in_one_piece(notes), read_shape(points, notes, kind="landmarks")
        check_on_surface(stops.points, str(points), region)
        progress(0.5, "Tracing")
        line = Tracer(region.surface).trace(stops.points, settings.along)
        if len(line) < 2:
            raise InputError(f"{points}: a curve needs two points some way apart. Add one.")
        write_shape(Curve.through(line), draft)
