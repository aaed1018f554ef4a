"""The connectivity atlas: against a published one, and with planted regions."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
from measure import print_table, run_parts
from real_data import DATA
from scipy.spatial import KDTree

from brainshape import StriatumSettings, map_cohort, read_labels
from brainshape.demo.striatum import DONOR_SETTINGS, connectivity_cohort
from brainshape.demo.tracts import planted_regions
from brainshape.io.tables import write_table
from brainshape.io.volumes import read_volume
from brainshape.pipeline.cohort import read_cohort

# Tziortzi's zones 1 to 7, in the order of our regions, and her three broad ones.
ZONES = (
    "limbic",
    "executive",
    "rostral motor",
    "caudal motor",
    "parietal",
    "occipital",
    "temporal",
)
BROAD = np.array([0, 1, 2, 2, 3, 3, 0, 0])  # ours: limbic, executive, sensorimotor
ORBITOFRONTAL = {
    "medial": "orbitofrontal",
    "whole": "orbitofrontal=g-rectus+g-subcallosal+s-suborbital+s-orbital-med-olfact+g-orbital"
    "+s-orbital-h-shaped",
}


def zones_at(name, points):
    """The label of the nearest labelled voxel within 3 mm, or 0."""
    atlas = read_volume(DATA / "striatum-connectivity-atlas" / name)
    labelled = atlas.values > 0
    nearest = KDTree(atlas.to_ras(np.argwhere(labelled))).query(points, distance_upper_bound=3)[1]
    return np.append(atlas.values[labelled], 0)[nearest].astype(int)


def agreement(ours, theirs):
    """Where both have a label: the share that agrees, and the share expected by chance."""
    both = (ours > 0) & (theirs > 0)
    shares = [np.bincount(own[both], minlength=8) / both.sum() for own in (ours, theirs)]
    return f"{np.mean(ours[both] == theirs[both]):.0%} ({shares[0] @ shares[1]:.0%})"


def published():
    tracts, rows, centres = DATA / "hcp1065-tracts", [], []
    for side, extent in itertools.product(("left", "right"), ORBITOFRONTAL):
        regions = (ORBITOFRONTAL[extent], *StriatumSettings().regions[1:])
        with tempfile.TemporaryDirectory() as scratch:
            files = {"labels": "labels-destrieux.nii.gz", "tractogram": "corticostriatal.trk"}
            row = {"id": "hcp1065", **{column: tracts / name for column, name in files.items()}}
            write_table(cohort := Path(scratch, "cohort.csv"), [row])
            settings = StriatumSettings(structure=f"{side}-striatum", regions=regions, iterations=1)
            result = map_cohort(cohort, Path(scratch, "out"), settings)
            points, ours = result.atlas.points, result.atlas.arrays["label"]
        case = f"{side}, {extent} orbitofrontal"
        seven, three = (zones_at(f"labels-{count}.nii.gz", points) for count in (7, 3))
        rows.append(
            [
                case,
                f"{np.mean(ours > 0):.0%}",
                agreement(ours, seven),
                agreement(BROAD[ours], three),
            ]
        )
        for label, (region, zone) in enumerate(zip(result.regions, ZONES, strict=True), 1):
            places = [points[own == label] for own in (ours, seven)]
            texts = [
                "{:.0f}, {:.0f}".format(*own.mean(axis=0)[1:]) if len(own) else "" for own in places
            ]
            centres.append([case, region, len(places[0]), texts[0], zone, len(places[1]), texts[1]])
    header = ["Case", "labelled", "agreement on 7 zones (chance)", "on 3 zones (chance)"]
    print_table("HCP1065 tracts against Tziortzi's atlas", header, rows)
    header = ["Case", "region", "vertices", "y, z mm", "zone", "vertices", "y, z mm"]
    print_table("Where the regions lie", header, centres)


def planted():
    with tempfile.TemporaryDirectory() as scratch:
        cohort = connectivity_cohort(Path(scratch))
        result = map_cohort(cohort, Path(scratch, "out"), DONOR_SETTINGS)
        votes = [
            planted_regions(read_labels(row.file("labels")), result.corresponded(row.id).points)
            for row in read_cohort(cohort)
        ]
        found, truth = result.atlas.arrays["label"], np.median(votes, axis=0).round()
    dice = [
        2 * np.sum((found == k) & (truth == k)) / (np.sum(found == k) + np.sum(truth == k))
        for k in range(1, 8)
    ]
    print_table(
        "Seven bands planted in six real striata (simulated streamlines)",
        ["vertices right", "at most one band off", "mean Dice", "least Dice"],
        [[np.mean(found == truth), np.mean(abs(found - truth) <= 1), np.mean(dice), min(dice)]],
    )


def main():
    run_parts(published, planted)


if __name__ == "__main__":
    main()
