"""From one hemisphere's measurements to its retinotopic maps and magnification."""

from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.io.overlays import write_label, write_overlay
from brainshape.io.reading import AnyPath
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.jobs.job import Job
from brainshape.pipeline.regions import read_region
from brainshape.pipeline.run import Run
from brainshape.report.function.parts import as_rows
from brainshape.report.function.retinotopy import retinotopy_sections
from brainshape.signals.retinotopy.scotoma import projection_zone
from brainshape.studies.retinotopy.analysis import analyse, ring_table
from brainshape.studies.retinotopy.inputs import Files, Reader, scotoma_outline
from brainshape.studies.retinotopy.result import (
    MAGNIFICATION,
    MAPS,
    OVERLAYS,
    RINGS,
    V1,
    ZONE,
    RetinotopyResult,
)
from brainshape.studies.retinotopy.settings import RetinotopySettings

_WRITES = (MAPS, OVERLAYS, MAGNIFICATION, V1, ZONE, RINGS)
_AS_OVERLAYS = ("eccentricity", "angle", "field_sign", "v1", "distance")


def map_retinotopy(
    surface: AnyPath,
    output: AnyPath,
    settings: RetinotopySettings | None = None,
    job: Job | None = None,
    **measured: AnyPath,
) -> RetinotopyResult:
    """Find V1 and its magnification on a surface, into the folder `output`.

    `measured` names overlays or volumes. Eccentricity comes from `eccentricity`, `rings` (and
    `rings_reversed`) or `responses`; angle from `angle` or `wedges` (and `wedges_reversed`).
    `weights` say how far each vertex is trusted. The surface's own arrays stand in for ready maps.
    """
    settings, files = settings or RetinotopySettings(), Files(**measured)
    inputs = (surface, *astuple(files), settings.v1_file, settings.scotoma_file, settings.pial_file)
    with Run(RetinotopyResult.kind, output, settings, job, inputs=inputs, writes=_WRITES) as run:
        run.progress(0, "Reading")
        outline, region = scotoma_outline(settings, run.notes), read_region(surface, run.notes)
        reader = Reader(files, region, settings, run.notes)
        found = analyse(
            region,
            reader.maps(),
            settings,
            reader.name,
            run.notes,
            run.progress.part(0.2, 0.7),
            unsided=reader.details.get("convention") == "vertical",
        )
        run.progress(0.7, "Writing the result")
        mapped = Surface(region.whole.points, region.vertices[region.surface.faces], found.arrays)
        write_surface(mapped, run.path(MAPS))
        overlays = np.column_stack([found.arrays[name] for name in _AS_OVERLAYS])
        write_overlay(overlays, run.path(OVERLAYS), _AS_OVERLAYS)
        write_label(found.arrays["v1"] > 0, mapped.points, run.path(V1))
        table, model = found.magnification.table, found.magnification.model
        write_table(run.path(MAGNIFICATION), as_rows(table))
        rings = []
        if "rings" in reader.details:
            rings = ring_table(found.arrays, np.array(reader.details["rings"]))
            write_table(run.path(RINGS), rings)
        details = {
            **reader.details,
            "model": model,
            "v1": found.v1,
            "scotoma": None if outline is None else _write_zone(run, mapped, outline),
        }
        run.write_report(
            "Retinotopy",
            f"V1 covers {found.v1['area_mm2']:,.0f} mm² of {Path(surface).name}. Its magnification "
            f"is {model['scale_mm']:.3g} / (E + {model['offset_deg']:.2f}) mm per degree, beside "
            "Horton and Hoyt's 17.3 / (E + 0.75).",
            retinotopy_sections(mapped, table, details, rings),
        )
        folder = run.finish(convergence={"converged": True}, **details)
    return RetinotopyResult(folder)


def _write_zone(run: Run, mapped: Surface, outline: Floats) -> dict[str, Any]:
    zone = projection_zone(mapped, outline)
    if not zone.any():
        run.notes.warn(
            "The scotoma projects onto none of this V1. "
            "A hemisphere sees the opposite half of the field, as far out as it was mapped."
        )
    write_label(zone, mapped.points, run.path(ZONE))
    return {"outline": outline, "area_mm2": float(mapped.vertex_areas[zone].sum())}
