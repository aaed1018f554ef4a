"""Surfaces from real label volumes: topology, volume, fit, triangle shape, repairs and time."""

import re
import time
from dataclasses import dataclass

import numpy as np
from label_edits import resampled, with_gap
from measure import print_table
from real_data import DATA
from scipy.spatial.transform import Rotation
from surface_quality import border_points, is_sphere_like, signed_distances, smallest_angles

from brainshape.geometry.crossings import tangled_faces
from brainshape.io.volumes import read_labels
from brainshape.notes import Notes
from brainshape.pipeline.structures.reconstruction import SurfaceSettings, reconstruct_surface

SETS = {
    "oasis-manual": "oasis-manual/sub-*.nii.gz",
    "synthseg": "synthseg/sub-*.nii.gz",
    "abagen-donors": "abagen-donors/sub-*.nii.gz",
    "aparc+aseg": "freesurfer-subjects/*/mri/aparc+aseg.mgz",
}
REPAIRS = {
    "Island removed": "removed",
    "Pieces joined": "joined",
    "Cavity filled": r"filled \d+ cavit",
    "Handle cut": "cut",
    "Tunnel filled": r"filled \d+ tunnel",
    "Neck widened": "widened",
}


@dataclass
class Case:
    """The measures of one surface."""

    sound: bool
    volume_error: float  # %
    distances: np.ndarray  # from the mask's border, mm
    angles: np.ndarray
    notes: Notes
    seconds: float


def measured(labels, structure, vertices=1000, reading=0.0):
    settings, notes = SurfaceSettings(structure=structure, vertices=vertices), Notes()
    start = time.process_time()
    surface = reconstruct_surface(labels, settings, notes)
    seconds = time.process_time() - start + reading
    mask = labels.mask(structure)
    return Case(
        is_sphere_like(surface)
        and len(surface.points) == vertices
        and not tangled_faces(surface).any(),
        100 * (surface.volume / (mask.sum() * labels.voxel_volume) - 1),
        np.abs(signed_distances(surface, border_points(labels, mask))),
        smallest_angles(surface),
        notes,
        seconds,
    )


def row(name, cases):
    distances = np.concatenate([case.distances for case in cases])
    angles = np.concatenate([case.angles for case in cases])
    errors, seconds = [case.volume_error for case in cases], [case.seconds for case in cases]
    return [
        name,
        f"{sum(case.sound for case in cases)} of {len(cases)}",
        f"{min(errors):+.1f} to {max(errors):+.1f}",
        f"{distances.mean():.2f} / {np.quantile(distances, 0.99):.1f} / {distances.max():.1f}",
        "{:.0f} / {:.0f} / {:.0f}".format(*np.quantile(angles, [0, 0.01, 0.5])),
        sum(any("smoothed" in text for text in case.notes.warnings) for case in cases),
        f"{np.median(seconds):.2f} / {max(seconds):.2f}",
    ]


def print_quality(title, groups, targets=()):
    header = [
        "Input",
        "One piece, genus 0, untangled",
        "Volume error, %",
        "Distance, mm: mean / 99% / max",
        "Smallest angle: min / 1% / median",
        "Extra smoothing",
        "CPU s: median / max",
    ]
    print_table(title, header, [*targets, *(row(*group) for group in groups.items())])


def print_repairs(cases):
    rows = []
    for name, start in REPAIRS.items():
        pattern = re.compile(rf": {start}.*\(([\d.]+) mm\^3\)")
        found = [pattern.findall("\n".join(case.notes.repairs)) for case in cases]
        sizes = [sum(map(float, texts)) for texts in found if texts] or [0]
        rows.append([name, sum(map(bool, found)), f"{np.median(sizes):.0f}", f"{max(sizes):.0f}"])
    header = ["Repair", "Striata", "Median mm^3", "Largest mm^3"]
    print_table(f"Repairs among {len(cases)} striata", header, rows)


def variants(labels):
    """Named cases made from one volume."""
    striatum, turn = "left-striatum", Rotation.random(rng=1).as_matrix()
    for gap in (1, 2, 3):
        yield (
            f"Putamen cut off by a {gap}-voxel gap",
            measured(with_gap(labels, "left", gap), striatum),
        )
    for spacing in ((0.5, 0.5, 0.5), (0.8, 0.8, 2), (2, 2, 2)):
        other = resampled(labels, spacing, labels.mask(striatum), turn)
        yield "Oblique {} x {} x {} mm voxels".format(*spacing), measured(other, striatum)
    for vertices in (200, 1000, 10_000):
        yield f"{vertices:,} vertices", measured(labels, striatum, vertices)
    for name in ("hippocampus", "amygdala", "thalamus", "ventricle"):
        if labels.has(f"left-{name}"):
            yield name.capitalize(), measured(labels, f"left-{name}")


def main():
    groups, others = {}, {}
    for name, pattern in SETS.items():
        for index, file in enumerate(sorted(DATA.glob(pattern))):
            start = time.process_time()
            labels = read_labels(file)
            reading = time.process_time() - start
            for side in ("left", "right"):
                case = measured(labels, f"{side}-striatum", reading=reading)
                groups.setdefault(name, []).append(case)
            for variant, case in variants(labels) if index == 0 else ():
                others.setdefault(variant, []).append(case)
    target = ["Target", "all", "within 5", "", "", "", "about 2 at most"]
    print_quality("Both striata at 1,000 vertices; time includes reading", groups, [target])
    print_repairs([case for cases in groups.values() for case in cases])
    for file in sorted(DATA.glob("decathlon-hippocampus/*.nii.gz"))[::5]:
        others.setdefault("Hippocampus crops", []).append(measured(read_labels(file), "1+2"))
    print_quality("Other inputs, from the first person of each set", others)


if __name__ == "__main__":
    main()
