"""The work on one subject: measuring their sheets, and then their histograms."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from brainshape.errors import InputError
from brainshape.geometry.spheres import is_sphere, sphere_map
from brainshape.geometry.submeshes import joined
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import interpolated
from brainshape.io.results import read_arrays, write_arrays
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Row
from brainshape.pipeline.cortex import row_files
from brainshape.studies.histogram.descriptors import read_sheet
from brainshape.studies.histogram.features import Features, value_ranges
from brainshape.studies.histogram.settings import DESCRIPTORS, HistogramSettings

_SPARSE_PARTS = ("data", "indices", "indptr")


def mesh_name(surface: Surface) -> str:
    """The same for meshes that differ only in their positions, or in their triangles' order."""
    digest = hashlib.sha256(surface.edges.astype("<i8").tobytes()).hexdigest()[:8]
    return f"{len(surface.points):,} vertices, mesh {digest}"


def measure(
    row: Row,
    spheres: Mapping[str, Surface | None],
    settings: HistogramSettings,
    scratch: Path,
    output: Path,
    notes: Notes,
) -> dict[str, Any]:
    """Keep each hemisphere's sheet under the name `scratch`, and write them on the common mesh.

    `spheres` has the common vertices by hemisphere, or None if subjects share a mesh already.
    """
    on_template, summaries = [], []
    for hemi, sphere in spheres.items():
        files = row_files(row, hemi, notes)
        needed = settings.descriptor in ("joint", "thickness")
        sheet = read_sheet(files, settings, notes, needs_thickness=needed)
        mid, mesh, resampling = sheet.surface, sheet.stored, None
        if sphere and "sphere" in files:
            registered = read_mesh(files["sphere"], notes).points
            if len(registered) != len(mid.points) or not is_sphere(registered):
                raise InputError(
                    f"{files['sphere']}: this is not a sphere with the hemisphere's "
                    f"{len(mid.points):,} vertices. Register the subject again."
                )
            mesh, resampling = (
                sphere,
                sphere_map(sphere.points, Surface(registered, mesh.faces)).matrix,
            )
        stored = {"points": mid.points, "faces": mid.faces.astype(np.int32), **mid.arrays}
        stored |= (
            {}
            if resampling is None
            else {name: getattr(resampling, name) for name in _SPARSE_PARTS}
        )
        write_arrays(Path(f"{scratch}.{hemi}.npz"), stored)
        arrays = {
            name: interpolated(resampling, mid.arrays[name]).astype(np.float32)
            for name in DESCRIPTORS
        }
        on_template.append(Surface(interpolated(resampling, mid.points), mesh.faces, arrays))
        cortex = np.isfinite(mid.arrays["thickness"])
        summaries.append(
            {
                "mesh": mesh_name(mesh),
                "vertices": len(mesh.points),
                "source": sheet.source,
                "ranges": value_ranges(mid),
                "neighbours": np.pi * settings.radius**2 / np.mean(mid.vertex_areas[cortex]),
            }
        )
    write_surface(joined(on_template), output)
    return {name: [summary[name] for summary in summaries] for name in summaries[0]}


def describe(scratch: Path, hemispheres: Sequence[str], features: Features, notes: Notes) -> None:
    """Write the features of what `measure` kept, with a row for each common vertex."""
    rows = []
    for hemi in hemispheres:
        stored = read_arrays(Path(f"{scratch}.{hemi}.npz"))
        arrays = {name: stored[name] for name in DESCRIPTORS}
        sheet, resampling = Surface(stored["points"], stored["faces"], arrays), None
        if "indptr" in stored:
            shape = (len(stored["indptr"]) - 1, len(sheet.points))
            resampling = sparse.csr_array(tuple(stored[name] for name in _SPARSE_PARTS), shape)
        rows.append(features.of(sheet, resampling))
    every = np.concatenate(rows)
    np.save(f"{scratch}.npy", every)
    np.save(f"{scratch}.known.npy", np.isfinite(every).all(axis=1))
