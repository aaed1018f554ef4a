"""The work on one subject, which runs on a worker."""

from pathlib import Path
from typing import Any

import numpy as np

from brainshape.geometry.laplacian import EdgeMetric
from brainshape.geometry.spectrum import eigenpairs
from brainshape.io.mappings import write_mapping
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Row
from brainshape.pipeline.structures.surfaces import load_shape
from brainshape.rmos.solver import rmos
from brainshape.studies.striatum.connectivity import CONNECTIVITY, subject_connectivity
from brainshape.studies.striatum.settings import StriatumSettings

_SIGNATURE_LENGTH = 20


def prepare(
    row: Row, column: str, settings: StriatumSettings, output: Path, *, notes: Notes
) -> dict[str, Any]:
    """Write a subject's surface with its features, and return a summary of it.

    Its `signature`, the log of its first eigenvalues, describes shape and size in any pose.
    """
    surface = load_shape(row.file(column), settings, notes)
    tractogram: dict[str, Any] = {}
    connectivity = subject_connectivity(row, surface, settings, notes, tractogram)
    if connectivity is not None:
        surface = surface.with_arrays({CONNECTIVITY: connectivity})
    write_surface(surface, output)
    values = eigenpairs(EdgeMetric.of(surface), _SIGNATURE_LENGTH + 1).values[1:]
    return {
        "arrays": list(surface.arrays),
        "volume_mm3": surface.volume if surface.is_closed else np.nan,
        "area_mm2": surface.area,
        "tractogram": tractogram,
        "signature": np.log(np.resize(values, _SIGNATURE_LENGTH)),
    }


def map_to_reference(
    surfaces: tuple[Path, Path],
    names: tuple[str, str],
    settings: StriatumSettings,
    output: Path,
    *,
    notes: Notes,
) -> dict[str, Any]:
    """Write the maps between a subject's surface and the reference's, and return their quality."""
    mapping = rmos(read_mesh(surfaces[0]), read_mesh(surfaces[1]), settings, names=names)
    write_mapping(mapping, output, eigenfunctions=False)
    return {
        "quality": mapping.quality,
        "mirrored": mapping.mirrored,
        "convergence": mapping.convergence,
    }
