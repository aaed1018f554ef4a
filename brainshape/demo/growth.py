"""Sample data for growth: real hippocampi, made smaller by a simulated age."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from brainshape.demo.atrophy import bean, later_scan
from brainshape.demo.packaged import INPUTS, donor_labels
from brainshape.demo.trajectories import hippocampi
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.io.volumes import write_volume
from brainshape.jobs.job import Job
from brainshape.studies.growth import GrowthResult, GrowthSettings, model_growth

SETTINGS = GrowthSettings(structure="1+2", vertices=500, time_unit="months")
BEAN_RATE = 0.15  # of the log volume, in a week
_AT_BIRTH, _MONTHS = np.array([0.4, 0.2]), 14.0  # of the adult back and front; the time constant


def growth_demo(output: Path, job: Job) -> GrowthResult:
    """Twelve real hippocampi, each at one simulated age. The front grows more than the back."""
    return model_growth(infant_cohort(output / INPUTS), output, SETTINGS, job)


def infant_cohort(folder: Path) -> Path:
    """Write the donors' hippocampi at ages from 0 to 36 months, and return their table."""
    random, rows = np.random.default_rng(0), list[dict[str, object]]()
    masks = hippocampi(donor_labels(folder))
    ages = random.permutation(36 * np.linspace(0, 1, len(masks)) ** 1.5).round(1)
    for (name, mask), age in zip(masks.items(), ages.tolist(), strict=True):
        back, front = 1 - (1 - _AT_BIRTH) * np.exp(-age / _MONTHS)
        file = f"{name}_simulated-age.nii.gz"
        write_volume(later_scan(mask, (back, front), random), folder / file)
        rows.append({"id": name, "time": age, "labels": file})
    write_table(folder / "ages.csv", rows)
    return folder / "ages.csv"


def growing_beans(folder: Path, count: int) -> Path:
    """Write that many people from 20 to 36 weeks, in random poses, and return their table.

    Each is a `bean` that bends with age, and whose log volume grows by `BEAN_RATE`.
    """
    folder.mkdir(parents=True, exist_ok=True)
    random, rows = np.random.default_rng(0), []
    for number, age in enumerate(np.linspace(20, 36, count).round(1).tolist(), 1):
        shape = bean(4 + (age - 20) / 4, int(random.integers(140, 160)))
        volume = bean().volume * np.exp(BEAN_RATE * (age - 28) + random.normal(0, 0.01))
        points = Rotation.random(None, random).apply(shape.points * np.cbrt(volume / shape.volume))
        write_surface(shape.with_points(points), folder / f"bean-{number}.vtp")
        rows.append({"id": f"bean-{number}", "time": age, "surface": f"bean-{number}.vtp"})
    write_table(folder / "ages.csv", rows)
    return folder / "ages.csv"
