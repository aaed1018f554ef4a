"""Sample cohorts for the shape-complex atlas."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from brainshape.demo.packaged import INPUTS, donor_cohort, donor_labels
from brainshape.geometry.volume import LabelVolume, Volume
from brainshape.io.tables import write_table
from brainshape.io.volumes import read_labels, write_volume
from brainshape.jobs.job import Job
from brainshape.studies.complex_atlas import (
    ComplexAtlasResult,
    ComplexAtlasSettings,
    build_complex_atlas,
)

PHANTOM_STRUCTURES = ("hippocampus", "amygdala", "thalamus")
PHANTOM_SETTINGS = ComplexAtlasSettings(structures=PHANTOM_STRUCTURES, label_table="freesurfer")

# FreeSurfer's left and right labels, and the centre and semi-axes on the right, in RAS mm.
_ELLIPSOIDS = [
    ((17, 53), (20, -6, -12), (6, 15, 5)),
    ((18, 54), (18, 11, -13), (6, 6, 6)),
    ((10, 49), (10, -4, 4), (7, 12, 8)),
]
_SPACING_MM = 2.0
_LOW, _SHAPE = (-36, -32, -28), (37, 30, 26)


def complex_demo(output: Path, job: Job) -> ComplexAtlasResult:
    """The atlas of eight structures in six real people."""
    return build_complex_atlas(donor_cohort(output / INPUTS), output, job=job)


def shrunk(labels: LabelVolume, structure: str, share: float) -> Volume:
    """Simulated atrophy: the labels with a `share` of a structure worn off its outside."""
    mask = labels.mask(structure)
    (box,) = ndimage.find_objects(mask.view(np.uint8))
    depth = ndimage.gaussian_filter(mask[box].astype(float), 1.5 / labels.spacing, mode="constant")
    values = labels.values.copy()
    values[box][mask[box] & (depth <= np.quantile(depth[mask[box]], share))] = 0
    return Volume(values, labels.affine)


def atrophied_donors(folder: Path) -> Path:
    """Write two donors whose right hippocampus has simulated atrophy, and return their table."""
    rows = []
    for name, path in list(donor_labels(folder).items())[:2]:
        file = folder / f"{name}_simulated-atrophy.nii.gz"
        write_volume(shrunk(read_labels(path), "right-hippocampus", 0.45), file)
        rows.append({"id": f"{name}-simulated-atrophy", "labels": file.name})
    write_table(folder / "atrophied.csv", rows)
    return folder / "atrophied.csv"


def phantom_complex(seed: int, atrophy: float = 0.0) -> Volume:
    """Six simulated structures, warped at random, less a share of the right hippocampus."""
    random = np.random.default_rng(seed)
    affine = np.diag([_SPACING_MM] * 3 + [1.0])
    affine[:3, 3] = _LOW
    volume = Volume(np.zeros(_SHAPE, np.uint8), affine)
    points = volume.to_ras(np.moveaxis(np.indices(_SHAPE), 0, -1))
    waves = np.sin(points @ random.normal(0, 0.06, (3, 6)) + random.uniform(0, 2 * np.pi, 6))
    points += waves @ random.normal(0, 0.7, (6, 3))
    for labels, centre, axes in _ELLIPSOIDS:
        for label, side in zip(labels, (-1, 1), strict=True):
            radii = np.linalg.norm((points * (side, 1, 1) - centre) / axes, axis=-1)
            volume.values[radii**3 <= 1 - atrophy * (label == 53)] = label
    return volume


def phantom_complexes(folder: Path, count: int = 8, first_seed: int = 0) -> Path:
    """Write phantoms, for `PHANTOM_SETTINGS`, and return their table. Half are patients."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for seed in range(first_seed, first_seed + count):
        name, group = f"phantom-{seed + 1}", ("control", "patient")[seed % 2]
        write_volume(phantom_complex(seed, 0.4 * (seed % 2)), folder / f"{name}.nii.gz")
        rows.append({"id": name, "labels": f"{name}.nii.gz", "group": group})
    write_table(folder / "cohort.csv", rows)
    return folder / "cohort.csv"
