"""Sample data for flows: real hippocampi, with simulated change over time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from brainshape.demo.atrophy import HALVES, later_scan
from brainshape.demo.packaged import INPUTS, donor_labels
from brainshape.geometry.occupancy import cropped
from brainshape.geometry.volume import Volume
from brainshape.io.tables import write_table
from brainshape.io.volumes import read_labels, write_volume
from brainshape.jobs.job import Job
from brainshape.studies.lddmm import LddmmResult, LddmmSettings, match_files
from brainshape.studies.trajectories import (
    TrajectoriesResult,
    TrajectoriesSettings,
    compare_trajectories,
)

PAIR_SETTINGS = LddmmSettings(structure="left-hippocampus", align="affine")
SEQUENCE_SETTINGS = LddmmSettings(structure="1+2", times=("0", "1", "2.5", "6"), vertices=600)
COHORT_SETTINGS = TrajectoriesSettings(
    structure="1+2", subfield_names=HALVES, vertices=500, group="group", template_rounds=1
)
# Jacobians per year, at the back and at the front.
RATES = {"simulated control": (0.98, 0.98), "simulated patient": (0.97, 0.92)}


def lddmm_demo(output: Path, job: Job) -> LddmmResult:
    """Match the left hippocampi of two real people."""
    source, target, *_ = donor_labels(output / INPUTS).values()
    return match_files(source, target, output, PAIR_SETTINGS, job)


def trajectories_demo(output: Path, job: Job) -> TrajectoriesResult:
    """Twelve real hippocampi, in two groups whose follow-up scans are simulated."""
    return compare_trajectories(atrophy_cohort(output / INPUTS), output, COHORT_SETTINGS, job)


def hippocampi(files: Mapping[str, Path], numbering: str | None = None) -> dict[str, Volume]:
    """The masks of both sides of each label volume, the right one mirrored."""
    masks = {}
    for name, file in files.items():
        labels = read_labels(file, numbering)
        for side, mirror in (("left", 1), ("right", -1)):
            mask = cropped(Volume(labels.mask(f"{side}-hippocampus"), labels.affine))
            affine = np.diag([mirror, 1, 1, 1]) @ mask.affine
            masks[f"{name}-{side}"] = Volume(mask.values, affine)
    return masks


def write_scans(
    folder: Path,
    name: str,
    mask: Volume,
    rates: tuple[float, float],
    years: Sequence[float],
    random: np.random.Generator,
) -> list[dict[str, object]]:
    """Write a simulated scan at each time, and return their rows for a cohort table."""
    folder.mkdir(parents=True, exist_ok=True)
    rows: list[dict[str, object]] = []
    for visit, time in enumerate(years):
        file = f"{name}_simulated-visit-{visit}.nii.gz"
        write_volume(later_scan(mask, (rates[0] ** time, rates[1] ** time), random), folder / file)
        rows.append({"id": name, "time": time, "labels": file})
    return rows


def atrophy_cohort(folder: Path) -> Path:
    """Write the donors' hippocampi with two or three simulated scans each; return their table."""
    random, rows = np.random.default_rng(0), list[dict[str, object]]()
    for index, (name, mask) in enumerate(hippocampi(donor_labels(folder)).items()):
        group = list(RATES)[(index + index // 2) % 2]
        last = round(random.uniform(2, 3), 1)
        years = (0, last) if index % 3 else (0, 1.1, last)
        scans = write_scans(folder, name, mask, RATES[group], years, random)
        rows += [row | {"group": group} for row in scans]
    write_table(folder / "cohort.csv", rows)
    return folder / "cohort.csv"


def atrophy_sequence(folder: Path) -> list[Path]:
    """Write one donor's hippocampus at the times of `SEQUENCE_SETTINGS`, simulated."""
    donor = dict([next(iter(donor_labels(folder).items()))])
    name, mask = next(iter(hippocampi(donor).items()))
    years, random = list(map(float, SEQUENCE_SETTINGS.times)), np.random.default_rng(0)
    rows = write_scans(folder / "sequence", name, mask, RATES["simulated patient"], years, random)
    return [folder / "sequence" / str(row["labels"]) for row in rows]
