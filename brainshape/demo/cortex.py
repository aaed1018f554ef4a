"""Sample cohorts for the histogram statistics. Every subject is simulated."""

import shutil
from pathlib import Path

import numpy as np

from brainshape.demo.packaged import INPUTS, packaged_file
from brainshape.geometry.cortex.meshes import icosphere
from brainshape.geometry.surface import Surface
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.progress import SILENT, Progress
from brainshape.studies.histogram import HistogramResult, HistogramSettings, histogram_statistics
from brainshape.studies.histogram.simulation import REGION, Anatomy, SimulationSettings, Simulator

DEMO_COHORT = SimulationSettings(patients=14, controls=18, thinning=25, flattening=70)
DEMO_PERMUTATIONS = 199
PHANTOM_COHORT = SimulationSettings(
    patients=8, controls=10, thinning=40, region_radius=18, misregistration=1, vertices=642
)


def template_folder(folder: Path) -> Path:
    """Copy nilearn's fsaverage5, a mean of real people, into a folder under FreeSurfer's names."""
    folder.mkdir(parents=True, exist_ok=True)
    for hemi, side in (("lh", "left"), ("rh", "right")):
        for name in ("white", "pial", "sphere", "thick"):
            source = packaged_file("nilearn", f"datasets/data/fsaverage5/{name}_{side}.gii.gz")
            shutil.copyfile(source, folder / f"{hemi}.{name}.gii.gz")
    return folder


def template_cohort(folder: Path, progress: Progress = SILENT) -> Path:
    """Write simulated people with a thinned, flattened region into a folder; return the table."""
    anatomy = Anatomy.read(template_folder(folder / "fsaverage5"), DEMO_COHORT.hemi, Notes())
    return Simulator(anatomy, DEMO_COHORT).write(folder, progress)


def histogram_demo(output: Path, job: Job) -> HistogramResult:
    """Find a region of the right parietal lobe that was thinned and flattened in 14 of 32."""
    table = template_cohort(output / INPUTS, Progress(job.progress).part(0, 0))
    settings = HistogramSettings(
        group="group",
        hemi=DEMO_COHORT.hemi,
        permutations=DEMO_PERMUTATIONS,
        region_file=str(table.with_name(REGION)),
    )
    return histogram_statistics(table, output, settings, job)


def phantom_anatomy(vertices: int = 2562) -> Anatomy:
    """A folded ball about 60 mm wide, which needs no package."""
    ball = icosphere(vertices)
    x, y, z = ball.points.T
    folds = np.sin(7 * x + 2 * z) * np.cos(6 * y) + 0.6 * np.sin(8 * z + 3 * y)
    points = ball.points * [0.8, 1.2, 1] * (28 + 2.5 * folds[:, None])
    return Anatomy(Surface(points, ball.faces, {"thickness": 2.5 + 0.25 * folds}), ball.points)
