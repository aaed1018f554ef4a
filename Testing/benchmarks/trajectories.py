"""Change over time: planted atrophy on real hippocampi."""

import tempfile
from pathlib import Path

import numpy as np
from measure import print_table, run_parts, timed
from real_data import DATA

from brainshape import Job
from brainshape.demo.atrophy import HALVES
from brainshape.demo.trajectories import hippocampi, write_scans
from brainshape.io.tables import write_table
from brainshape.studies.trajectories import TrajectoriesSettings, compare_trajectories

OASIS = DATA / "oasis-manual"
GROUPS = {"control": (0.92, 26), "converter": (0.90, 9), "patient": (0.87, 18)}
BETWEEN_PEOPLE = 0.01  # the standard deviation of the planted Jacobian within a group


def atrophy():
    files = {file.name[:6]: file for file in sorted(OASIS.glob("sub-*.nii.gz"))}
    masks, random = hippocampi(files, str(OASIS / "labels.csv")), np.random.default_rng(0)
    names, rows, planted = iter(random.permutation(list(masks))), [], {}
    with tempfile.TemporaryDirectory() as folder:
        for group, (jacobian, people) in GROUPS.items():
            spread = random.normal(0, BETWEEN_PEOPLE, people)
            for own in jacobian + spread - spread.mean():
                planted[name := str(next(names))] = own
                scans = write_scans(
                    Path(folder), name, masks[name], (own**0.5,) * 2, (0, 2), random
                )
                rows += [row | {"group": group} for row in scans]
        write_table(table := Path(folder, "cohort.csv"), rows)
        settings = TrajectoriesSettings(
            structure="1+2", subfield_names=HALVES, group="group", permutations=4999
        )
        result, seconds = timed(
            compare_trajectories, table, Path(folder, "out"), settings, Job(workers=1)
        )
        share = result.findings.significant().mean()
    rows = [
        [
            *(row[key] for key in ("group", "subfield", "people")),
            GROUPS[row["group"]][0],
            f"{row['jacobian']:.3f}",
            row["jacobian_sd"],
        ]
        for row in result.table("groups")
    ]
    header = ["group", "subfield", "people", "planted", "found (target: within 0.02)", "sd"]
    print_table("Simulated atrophy of real hippocampi, on the template", header, rows)
    tests = result.table("tests")
    print_table("Random-field model", list(tests[0]), [list(row.values()) for row in tests])
    errors = [row["jacobian"] - planted[row["id"]] for row in result.table("subjects")]
    header = ["failed", "one person's error, rms", "largest", "vertices significant, %", "seconds"]
    summary = [
        len(result.failed),
        np.sqrt(np.mean(np.square(errors))),
        np.abs(errors).max(),
        100 * share,
        seconds,
    ]
    print_table("Summary", header, [summary])


def main():
    run_parts(atrophy)


if __name__ == "__main__":
    main()
