"""The subcortical study on real cohorts. Name parts to run only those.

Results are kept and reused in the folder that BRAINSHAPE_SCRATCH names, if it is set.
"""

import csv
import os
import resource
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from cluster import dask_cluster
from mapping import BENCHMARK, by_zoomout
from measure import print_table, run_parts
from real_data import DATA
from scipy import stats
from toy_study import contents

from brainshape import (
    Job,
    SubcorticalSettings,
    Surface,
    SurfaceMap,
    open_result,
    permutation_glm,
    read_labels,
    read_surface,
    subcortical_shape,
    write_surface,
)
from brainshape.demo.complexes import phantom_complexes
from brainshape.geometry.procrustes import aligned, best_rotation, mean_shape
from brainshape.geometry.submeshes import joined
from brainshape.geometry.volume import Volume
from brainshape.io.tables import write_table
from brainshape.io.volumes import write_volume
from brainshape.jobs.executor import one_blas_thread
from brainshape.stats.shape_model import ShapeModel

HOA, EPILEPSY = DATA / "hoa-manual", DATA / "epilepsy-hippocampus"
SIDES = ("left", "right")
NULL_SPLITS, WITH_TFCE = 400, 60


@cache
def _scratch():
    return tempfile.TemporaryDirectory()


def path(name):
    return Path(os.environ.get("BRAINSHAPE_SCRATCH") or _scratch().name, name)


def rows_of(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def study(name, cohort, progress=None, **settings):
    """The result of a list of rows, a folder or an earlier result."""
    if (path(name) / "result.json").exists():
        return open_result(path(name))
    if isinstance(cohort, list):
        write_table(path(f"{name}.csv"), cohort)
        cohort = path(f"{name}.csv")
    job = Job(workers=1, progress=progress)
    return subcortical_shape(cohort, path(name), SubcorticalSettings(**settings), job)


def hoa():
    rows = [
        {"id": row["subject"], "labels": folder / row["file"], "sex": row["sex"], "icv": row["icv"]}
        for folder in (HOA / "mislabelled", HOA)
        for row in rows_of(folder / "participants.csv")
    ]
    return study("hoa", rows, label_table=HOA / "labels.csv")


def mislabelled():
    return [row["subject"] for row in rows_of(HOA / "mislabelled/participants.csv")]


def speed():
    """All of synthseg on one worker, with ZoomOut run at every tenth of the way."""
    pair, peer = [read_surface(BENCHMARK / f"sub-{n}.vtp") for n in ("05", "03")], []

    def between(fraction, message):
        if fraction * 10 >= len(peer):
            start = time.process_time()
            by_zoomout(*pair)
            peer.append(time.process_time() - start)

    start = time.process_time()
    result = study("synthseg", DATA / "synthseg", between)
    each = (time.process_time() - start - sum(peer)) / len(result.quality)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    if peer:
        row = [len(result.quality), each, np.median(peer), each / np.median(peer), peak]
        header = ["Structures", "CPU s each", "ZoomOut", "ratio (<= 1.25)", "peak MB"]
        print_table("Speed", header, [row])


def quality():
    rows = []
    for name, result, is_wrong in (
        ("hoa-manual", hoa(), lambda row: row["id"] in mislabelled()),
        (
            "synthseg",
            study("synthseg", DATA / "synthseg"),
            lambda row: (row["id"], row["structure"]) == ("sub-07", "left-hippocampus"),
        ),
    ):
        flags = {True: [], False: []}
        for row in result.quality:
            flags[is_wrong(row)].append(bool(row["flags"]))
        size = sum(result.file(file).stat().st_size for file in result.record["files"])
        kept = np.median([row["volume_kept_percent"] for row in result.quality])
        shares = [f"{sum(flags[wrong])} of {len(flags[wrong])}" for wrong in (True, False)]
        rows.append([name, len(result.failed), *shares, kept, size / len(result.quality) / 1000])
    header = ["Set", "failed", "wrong, flagged", "sound, flagged (<= 5%)", "volume kept %", "kB"]
    print_table("QC", header, rows)


def null():
    """The sound people, split at random into halves and into 20 against 47."""
    result, random = hoa(), np.random.default_rng(0)
    ids, parts = [s for s in result.subjects if s not in mislabelled()], result.structures.values()
    values = np.hstack([[each.corresponded(s).arrays["thickness"] for s in ids] for each in parts])
    surface, counts = joined([each.mean for each in parts]), {"p_fwe": [], "p_tfce": []}
    for split in range(NULL_SPLITS):
        groups = random.permutation(len(ids)) < (33, 20)[split % 2]
        mesh = surface if split < WITH_TFCE else None
        maps = permutation_glm(values, groups, surface=mesh, permutations=99, seed=split)
        for name in counts.keys() & maps.keys():
            counts[name].append(np.nanmin(maps[name]) <= 0.05)
    rows = [
        [
            name,
            len(hits),
            sum(hits),
            "{:.0f} to {:.0f}".format(*stats.binom.interval(0.95, len(hits), 0.05)),
        ]
        for name, hits in counts.items()
    ]
    print_table("Null splits, 14 structures", ["", "splits", "with a finding", "expected"], rows)


def sexes():
    rows = []
    for covariates in ("", "icv"):
        settings = {"group": "sex", "covariates": covariates, "exclude": mislabelled()}
        result = study(f"sexes{covariates}", hoa().folder, **settings)
        volumes, findings = result.tables["volume_tests"], result.findings
        rows.append(
            [
                covariates or "nothing",
                *(100 * findings.significant(name).mean() for name in ("p_tfce", "p_fwe")),
                float(findings.surface.arrays["t"].mean()),
                sum(row["p_fwe"] <= 0.05 for row in volumes),
                np.mean([row["t"] for row in volumes]),
            ]
        )
    header = ["Adjusted for", "% by TFCE", "% by the maximum", "mean t", "volumes", "their mean t"]
    print_table("Men against women", header, rows)


def people(group):
    rows = rows_of(EPILEPSY / "participants.csv")
    return [row for row in rows if row["group"] == group and row["left"] and row["right"]]


def shuffled(row, side):
    """The file of a person's mesh with its vertices and triangles in a random order."""
    if not (file := path(f"meshes/{row['subject']}-{side}.vtp")).exists():
        mesh, random = (
            read_surface(EPILEPSY / row[side]),
            np.random.default_rng(int(row["subject"][4:])),
        )
        order = random.permutation(len(mesh.points))
        file.parent.mkdir(exist_ok=True)
        faces = random.permutation(np.argsort(order)[mesh.faces])
        write_surface(Surface(mesh.points[order], faces), file)
    return file


def cohort_of(rows, sides=SIDES):
    return [
        {
            "id": row["subject"],
            **{f"{side}-hippocampus": shuffled(row, side) for side in sides},
            **{column: row[column] for column in ("group", "age", "sex")},
        }
        for row in rows
    ]


def judged(shapes, faces):
    """The shape model of any corresponded meshes, by the same alignment and weights."""
    mean, moved = mean_shape(shapes, shapes[0], Surface(shapes[0], faces).vertex_areas)
    return list(ShapeModel.of(moved, Surface(mean, faces).vertex_areas, 10).curves(0)[-1].values())[
        1:
    ]


def epilepsy():
    chosen = [r for group in ("control", "left_HS", "right_HS") for r in people(group)]
    mapped, rows = study("epilepsy", cohort_of(chosen)), []
    for group in ("left_HS", "right_HS"):
        test = {"group": "group", "compare": ("control", group), "covariates": "age,sex"}
        result = study(group, mapped.folder, **test)
        for row, volume in zip(
            result.tables["structures"], result.tables["volume_tests"], strict=True
        ):
            findings = result.structures[row["structure"]].findings
            thinner = 100 * np.mean(findings.significant() & (findings.surface.arrays["t"] < 0))
            cells = (
                row["significant_percent"],
                thinner,
                row["peak_t"],
                volume["effect"],
                volume["p_fwe"],
            )
            rows.append([group, row["structure"], *cells])
    header = ["Patients", "", "% by TFCE", "% thinner", "peak t", "volume, mm^3", "its p"]
    print_table("Sclerosis against controls", header, rows)
    rows = []
    for side, ours in zip(SIDES, mapped.structures.values(), strict=True):
        given = [read_surface(EPILEPSY / row[side]) for row in chosen]
        meshes = [ours.corresponded(row["subject"]) for row in chosen]
        kept = [100 * mesh.volume / whole.volume for mesh, whole in zip(meshes, given, strict=True)]
        for name, each, volume in (("SPHARM-PDM", given, [100.0]), ("BrainShape", meshes, kept)):
            model = judged([mesh.points for mesh in each], each[0].faces)
            rows.append([side, name, *model, np.mean(volume), min(volume)])
    header = ["", "", "compactness %", "generalisation mm", "specificity mm", "volume %", "least"]
    print_table("Ten modes", header, rows)
    print(
        f"\nFlagged: {sum(bool(row['flags']) for row in mapped.quality)} of {len(mapped.quality)}"
    )


def templates():
    """The same 20 against 20 people, on templates of two other sets of 12."""
    controls, patients, maps = people("control"), people("left_HS"), []
    tested = cohort_of(controls[:20] + patients[:20], ["left"])
    for start in (20, 26):
        others = cohort_of(controls[start : start + 6] + patients[start : start + 6], ["left"])
        template = study(f"template{start}", others).folder
        (structure,) = study(f"on{start}", tested, template=template).structures.values()
        maps.append((structure.mean, [structure.corresponded(row["id"]) for row in tested]))
    (first, ones), (second, others), rows = *maps, []
    points = first.points - first.centre + second.centre
    for _ in range(20):
        by_icp = SurfaceMap.nearest(points, second)
        points = aligned(points, by_icp.points, first.vertex_areas)
    # Both templates' vertices lie on each person, and so on the people's average surface.
    here, there = (np.mean([mesh.points for mesh in each], axis=0) for each in (ones, others))
    links = SurfaceMap.nearest(here, second.with_points(there)), by_icp
    for name in ("log_jacobian", "displacement", "thickness"):
        arrays = ([mesh.arrays[name] for mesh in meshes] for meshes in (ones, others))
        one, other = (stats.ttest_ind(x[20:], x[:20], equal_var=False)[0] for x in arrays)
        rows.append([name, *(np.corrcoef(one, link.pull_back(other))[0, 1] for link in links)])
    print_table(
        "t-maps from two templates", ["Measure", "at the same points of the people", "by ICP"], rows
    )


def bare():
    """One mask in each file. A turn is measured in the scanner's frame, so includes the head's."""
    rows, files = [], sorted((DATA / "oasis-manual").glob("sub-*.nii.gz"))[:15]
    for name in ("left-amygdala", "right-accumbens"):
        (folder := path(f"masks-{name}")).mkdir(exist_ok=True)
        for file in files:
            labels = read_labels(file)
            write_volume(
                Volume(labels.mask(name).astype(np.uint8), labels.affine), folder / file.name
            )
        structure = study(f"bare-{name}", folder, structures=name).structures[name]
        mean, meshes = structure.mean, map(structure.corresponded, structure.subjects)
        turns = [
            best_rotation((mean.points - mean.centre).T @ (mesh.points - mesh.centre))
            for mesh in meshes
        ]
        angles = [np.degrees(np.arccos(np.clip((np.trace(turn) - 1) / 2, -1, 1))) for turn in turns]
        mirrored = sum(np.linalg.det(turn) < 0 for turn in turns)
        rows.append([name, len(turns), mirrored, np.median(angles), max(angles)])
    print_table("Bare masks", ["", "mapped", "mirrored", "median turn", "most, degrees"], rows)


def cluster():
    table = phantom_complexes(path("phantoms"), 6)
    settings = SubcorticalSettings(structures="amygdala", label_table="freesurfer", vertices=100)
    settings = replace(settings, group="group")
    with tempfile.TemporaryDirectory() as scratch, dask_cluster(scratch) as (address, workers):

        def kill(fraction, message):
            if "round 2" in message:
                workers[0].kill()

        jobs = {"one": Job(workers=1), "dask": Job(scheduler=address, progress=kill)}
        one, dask = (subcortical_shape(table, Path(scratch, n), settings, jobs[n]) for n in jobs)
        equal = contents(one.folder) == contents(dask.folder)
    print_table("Dask, with one of two workers killed", ["Equal to the last byte"], [[equal]])


def main():
    with one_blas_thread():
        run_parts(speed, quality, null, sexes, epilepsy, templates, bare, cluster)


if __name__ == "__main__":
    main()
