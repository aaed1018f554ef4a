"""How long a study will take, before it starts."""

import time
from functools import cache

import numpy as np

from brainshape.errors import InputError
from brainshape.io.cohort import read_cohort
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.reading import AnyPath
from brainshape.io.surfaces import read_mesh
from brainshape.jobs.local import available_cores
from brainshape.studies.histogram.files import file_columns, hemispheres, usable_files
from brainshape.studies.histogram.settings import HistogramSettings
from brainshape.studies.histogram.testing import BOOTSTRAP_PERMUTATIONS

# Microseconds on one core that sorts `_YARDSTICK` numbers in `_YARDSTICK_SECONDS`.
_SHEET, _LAPLACE, _PYRAMID = 22.0, 25.0, 40.0  # for each vertex of a subject
_DISC, _NEIGHBOUR = 8.0, 0.25  # for each disc, and for each vertex in it
_VERTEX, _PERMUTATION = 0.09, 1.1e-3  # for each subject and bin; and then for each permutation
_START_SECONDS = 4.0
_YARDSTICK, _YARDSTICK_SECONDS = 100_000, 0.008


def estimate_seconds(
    cohort: AnyPath, settings: HistogramSettings | None = None, workers: int = 0
) -> float:
    """The wall time of `histogram_statistics` on this machine, within a factor of about two.

    It reads the table and one subject's surface.
    """
    settings, table = settings or HistogramSettings(), read_cohort(cohort)
    file_columns(table)
    joint = settings.shape_bins * settings.curvedness_bins * settings.thickness_bins
    bins = joint if settings.descriptor == "joint" else 2 * settings.marginal_bins
    count = settings.permutations + settings.bootstraps * BOOTSTRAP_PERMUTATIONS
    work = 0.0
    for hemi in hemispheres(table, settings.hemi):
        if not (found := usable_files(table, hemi)):
            raise InputError(f"{table.path}: nobody has a surface for {hemi}. Check the table.")
        files = found[0]
        mesh = read_mesh(files.get("surface") or files.get("white") or files["pial"])
        own = common = len(mesh.points)
        if "sphere" in files:
            template = settings.reference
            common = Hemisphere(template, hemi).n_vertices if template else settings.vertices
        given = settings.thickness == "auto" and ("thickness" in files or bool(mesh.arrays))
        subject = own * (
            _SHEET + _LAPLACE * (not given) + _PYRAMID * (settings.method == "multiscale")
        )
        neighbours = np.pi * settings.radius**2 * own / max(mesh.area, 1e-9)
        subject += min(own, 3 * common) * (_DISC + _NEIGHBOUR * min(neighbours, own))
        each = _PERMUTATION * (1 if settings.method == "riemannian" else 0.04)
        work += len(table) * (subject + common * bins * (_VERTEX + each * count))
    cores = min(workers or available_cores(), available_cores())
    return _slowness() * (_START_SECONDS + 1e-6 * work / cores)


@cache
def _slowness() -> float:
    values, seconds = np.random.default_rng(0).random(_YARDSTICK), []
    for _ in range(3):
        start = time.perf_counter()
        np.argsort(values, kind="stable")
        seconds.append(time.perf_counter() - start)
    return min(seconds) / _YARDSTICK_SECONDS


def in_words(seconds: float) -> str:
    """Such as "about 3 minutes"."""
    for unit, size in (("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"about {round(seconds / size)} {unit}"
    return f"about {max(10, round(seconds, -1)):.0f} seconds"
