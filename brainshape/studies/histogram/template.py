"""The cohort's template: its common vertices, its mean shape, and the QC of who fits it badly."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.geometry.agreement import correlation
from brainshape.geometry.cortex.meshes import icosphere
from brainshape.geometry.procrustes import aligned
from brainshape.geometry.surface import Surface
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.surfaces import read_mesh
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.cortex import usable_files
from brainshape.pipeline.family import Family
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.stats.outliers import flag_outliers
from brainshape.stats.variables import listed
from brainshape.studies.histogram.settings import DESCRIPTORS, HistogramSettings
from brainshape.studies.histogram.subjects import mesh_name

Summaries = Mapping[str, Mapping[str, Any]]  # what `measure` returned, by id

_POOR_FIT = 0.35  # of the usual correlation with the others' folds
_FOLDED = 0.15  # Where the usual correlation is lower, there are no common folds to fit.
_FEW_NEIGHBOURS = 4


def common_spheres(
    table: Cohort, hemispheres: tuple[str, ...], settings: HistogramSettings, notes: Notes
) -> dict[str, Surface | None]:
    """By hemisphere, the sphere of common vertices; None if the subjects share a mesh already."""
    spheres: dict[str, Surface | None] = {}
    for hemi in hemispheres:
        if settings.reference:
            template = Hemisphere(settings.reference, hemi, notes)
            spheres[hemi] = template.sphere(template.first("sphere.reg", "sphere"))
        else:
            registered = ["sphere" in files for files in usable_files(table, hemi)]
            spheres[hemi] = (
                icosphere(settings.vertices) if 2 * sum(registered) > len(registered) else None
            )
    return spheres


def on_common_mesh(
    run: Run, measured: Summaries, spheres: Mapping[str, Surface | None]
) -> Summaries:
    """Those whose meshes are the common ones. The others are entered as failed."""
    for index, sphere in enumerate(spheres.values()):
        meshes = {name: summary["mesh"][index] for name, summary in measured.items()}
        usual = mesh_name(sphere) if sphere else Counter(meshes.values()).most_common(1)[0][0]
        for name in (name for name in meshes if meshes[name] != usual):
            run.fail(
                name,
                f"its surface ({meshes[name]}) is not on the common mesh ({usual}). "
                "Resample it to that, or give everyone's registered sphere.",
            )
    kept = {name: summary for name, summary in measured.items() if name not in run.failed}
    if len(sources := Counter(summary["source"][0] for summary in kept.values())) > 1:
        ways = listed([f"{count} from ({source})" for source, count in sources.items()])
        run.notes.warn(
            f"Subjects were measured in different ways, which may pass for a difference between "
            f"the groups: {ways}."
        )
    if kept and np.median([summary["neighbours"] for summary in kept.values()]) < _FEW_NEIGHBOURS:
        run.notes.warn(
            f"A neighbourhood holds fewer than {_FEW_NEIGHBOURS} vertices, so its histogram says "
            "little more than one. Use a larger radius, or finer meshes."
        )
    return kept


@dataclass(frozen=True, eq=False)
class Template:
    """The cohort on its common mesh."""

    hemispheres: Family  # the mean shape, rigidly aligned to the first subject
    cortex: Mask  # (n_common,): where most subjects have it
    means: dict[str, Floats]  # by descriptor, (2, n_common): each profile's
    qc: list[dict[str, Any]]  # the worst first

    @classmethod
    def read(
        cls,
        files: Mapping[str, Path],
        weights: Floats,
        sizes: Mapping[str, int],
        progress: Progress,
    ) -> "Template":
        """From the files by id, the (2, n) `weights` of two means, and the hemispheres' sizes."""
        frame = read_mesh(next(iter(files.values())))
        count = len(frame.points)
        points, sums, present = np.zeros((count, 3)), np.zeros((3, 3, count)), np.zeros((3, count))
        weights = np.r_[weights, np.ones((1, len(files)))]  # The third is everyone's sum.
        folds, rows = np.empty((len(files), count), np.float16), []
        for index, (name, file) in enumerate(files.items()):
            progress(index / len(files), "Averaging")
            mesh = read_mesh(file)
            points += aligned(mesh.points, frame.points, frame.vertex_areas) / len(files)
            values = np.array([mesh.arrays[descriptor] for descriptor in DESCRIPTORS])
            known = np.isfinite(values[0])
            sums += weights[:, [index]] * np.nan_to_num(values)[:, None]
            present += weights[:, [index]] * known
            folds[index], (_, curvedness, thickness) = values[0], values[:, known].mean(axis=1)
            rows.append(
                {"id": name, "curvedness": float(curvedness), "thickness": float(thickness)}
            )
        for row, subject_folds in zip(rows, folds.astype(np.float32), strict=True):
            others = (sums[0, 2] - subject_folds) / np.maximum(present[2] - 1, 1)
            row["fold_correlation"] = float(np.nan_to_num(correlation(subject_folds, others)))
        mean, means = Surface(points, frame.faces), sums / np.where(present > 1e-6, present, np.nan)
        if mean.is_closed and mean.volume < 0:
            mean = Surface(points, frame.faces[:, ::-1])
        return cls(
            Family(mean, sizes),
            2 * present[2] > len(files),
            dict(zip(DESCRIPTORS, means[:, :2], strict=True)),
            _flagged(rows),
        )


def _flagged(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    sizes = {name: np.array([row[name] for row in rows]) for name in ("curvedness", "thickness")}
    usual = np.median([row["fold_correlation"] for row in rows])
    for row, flags in zip(rows, flag_outliers(sizes, sizes)[1], strict=True):
        unfit = usual > _FOLDED and row["fold_correlation"] < _POOR_FIT * usual
        row["flags"] = ", ".join(["poor registration"] * bool(unfit) + flags)
    return sorted(rows, key=lambda row: (not row["flags"], row["fold_correlation"]))
