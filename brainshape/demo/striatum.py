"""Sample cohorts for striatal mapping."""

from pathlib import Path

import numpy as np

from brainshape.demo.packaged import INPUTS, donor_cohort, donor_labels
from brainshape.demo.phantom import phantom_labels
from brainshape.demo.tracts import planted_streamlines
from brainshape.io.streamlines import write_streamlines
from brainshape.io.tables import write_table
from brainshape.io.volumes import read_labels, write_volume
from brainshape.jobs.job import Job
from brainshape.studies.striatum import StriatumResult, StriatumSettings, map_cohort

# The donors' labels have no ventricles.
DONOR_SETTINGS = StriatumSettings(neighbours=("insula", "pallidum"))
PHANTOM_SETTINGS = StriatumSettings(label_table="freesurfer", vertices=300, order=30, iterations=6)


def striatum_demo(output: Path, job: Job) -> StriatumResult:
    """Map the left striata of six real people."""
    return map_cohort(donor_cohort(output / INPUTS), output, DONOR_SETTINGS, job)


def connectivity_demo(output: Path, job: Job) -> StriatumResult:
    """The same six people, with a connectivity atlas from simulated streamlines."""
    return map_cohort(connectivity_cohort(output / INPUTS), output, DONOR_SETTINGS, job)


def connectivity_cohort(folder: Path) -> Path:
    """Write the donors, each with simulated streamlines, and return their table."""
    # The ids say so, as they are what the report and the panel show.
    donors = {f"{name}_simulated-tracts": path for name, path in donor_labels(folder).items()}
    return _with_streamlines(donors, folder, None)


def phantom_cohort(folder: Path, count: int = 3) -> Path:
    """Write small simulated brains with streamlines, for `PHANTOM_SETTINGS`; return their table."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {f"phantom-{seed}": folder / f"phantom-{seed}.nii.gz" for seed in range(1, count + 1)}
    for seed, path in enumerate(files.values(), 1):
        write_volume(phantom_labels(seed), path)
    return _with_streamlines(files, folder, PHANTOM_SETTINGS.label_table)


def _with_streamlines(files: dict[str, Path], folder: Path, numbering: str | None) -> Path:
    rows = []
    for seed, (name, path) in enumerate(files.items()):
        tractogram = path.with_name(path.name.replace(".nii.gz", "_simulated.tck"))
        random = np.random.default_rng(seed)
        write_streamlines(planted_streamlines(read_labels(path, numbering), random), tractogram)
        rows.append({"id": name, "labels": path.name, "tractogram": tractogram.name})
    write_table(folder / "cohort.csv", rows)
    return folder / "cohort.csv"
