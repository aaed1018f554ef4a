"""Whole cohorts through the command line: size, kills and a cluster."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from cluster import dask_cluster
from measure import print_table, run_parts
from real_data import DATA
from scipy import ndimage
from toy_study import contents

from brainshape import open_result, read_labels
from brainshape.demo.striatum import PHANTOM_SETTINGS, phantom_cohort
from brainshape.geometry.volume import Volume
from brainshape.io.tables import write_table
from brainshape.io.volumes import write_volume

SIZES = (30, 211)


def start(*words):
    command = [sys.executable, "-m", "brainshape", *map(str, words), "--quiet"]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def watched(*words):
    """A command's seconds, and the peak MB of it and its workers together."""
    began, child, peak = time.perf_counter(), start(*words), 0
    while child.poll() is None:
        with suppress(psutil.Error):
            family = [own := psutil.Process(child.pid), *own.children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
        time.sleep(0.25)
    assert child.returncode == 0, words
    return time.perf_counter() - began, round(peak / 2**20)


def warped(labels, random):
    """The whole brain, with the box round the left striatum under a smooth random warp."""
    voxels = np.argwhere(labels.mask("left-striatum"))
    box = tuple(map(slice, voxels.min(axis=0) - 12, voxels.max(axis=0) + 12))
    grid = np.indices(labels.values[box].shape, np.float32)
    waves = np.tensordot(random.normal(0, 0.05, (6, 3)), grid, 1).T + random.uniform(0, 7, 6)
    shift = np.tensordot(random.normal(0, 0.8, (3, 6)), np.sin(waves.T), 1)
    values = labels.values.copy()
    values[box] = ndimage.map_coordinates(labels.values[box], grid + shift, order=0, mode="nearest")
    return Volume(values, labels.affine)


def size():
    random, rows, table = np.random.default_rng(0), [], []
    people = sorted((DATA / "oasis-manual").glob("sub-*.nii.gz"))
    with tempfile.TemporaryDirectory() as scratch:
        for first, path in enumerate(people):
            labels = read_labels(path)
            for number in range(first, max(SIZES), len(people)):
                write_volume(warped(labels, random), Path(scratch, f"{number}.nii.gz"))
        for count in SIZES:
            cohort, output = Path(scratch, f"{count}.csv"), Path(scratch, f"out{count}")
            write_table(cohort, [{"id": n, "labels": f"{n}.nii.gz"} for n in range(count)])
            seconds, peak = watched("striatum", cohort, "-o", output)
            table = open_result(output).quality
            folds = np.mean([row["folded_percent"] for row in table])
            checking = watched("check", cohort)[0]
            rows.append([count, len(table), seconds / 60, seconds / count, peak, folds, checking])
    header = ["Subjects", "mapped", "minutes", "s each", "peak MB", "folded %", "check alone, s"]
    target = ["Target at 211", "all", "about 10", "constant", "2,000", "", "seconds"]
    print_table("Simulated cohorts: real brains under random warps", header, [target, *rows])


def interruptions():
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "settings.json").write_text(json.dumps(PHANTOM_SETTINGS.record()))
        study = ["striatum", phantom_cohort(folder, 16), "--settings", folder / "settings.json"]
        seconds, _ = watched(*study, "-o", folder / "whole")
        whole, kills, alike, runs = contents(folder / "whole"), 0, 0, 0
        while kills < 10:
            runs += 1
            while True:
                child = start(*study, "-o", output := folder / f"killed{runs}")
                try:
                    child.wait(random.uniform(0.1, 0.7) * seconds if kills < 10 else None)
                    break
                except subprocess.TimeoutExpired:
                    child.kill()
                    child.wait()
                    kills += 1
            alike += contents(output) == whole
        with dask_cluster(scratch) as (address, workers):
            child = start(*study, "-o", folder / "cluster", "--scheduler", address)
            while len(list(folder.glob("cluster/.partial/*/files/maps/*"))) < 3:
                assert child.poll() is None
                time.sleep(0.05)
            workers[0].kill()
            child.wait()
        rows = [
            [f"{kills} kills at random moments", runs, alike],
            ["Dask, with one of two workers killed", 1, int(contents(folder / "cluster") == whole)],
        ]
    print_table("16 simulated brains", ["Trial", "results", "equal to the last byte"], rows)


def main():
    run_parts(interruptions, size)


if __name__ == "__main__":
    main()
