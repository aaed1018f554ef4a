"""LDDMM: kernel sums against KeOps, pairs against Deformetrica, memory, sequences and curves.

DEFORMETRICA_PYTHON may name an interpreter that has Deformetrica 4.3, to time it in the same run.
Its first use compiles for several minutes.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measure import in_fresh_process, print_table, run_parts, timed
from real_data import DATA
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter

from brainshape import (
    SurfaceSettings,
    read_labels,
    read_surface,
    reconstruct_surface,
    write_surface,
)
from brainshape.geometry.point_sets import Curve, distances
from brainshape.geometry.polydata import to_polydata
from brainshape.geometry.surface import Surface
from brainshape.io.surfaces import read_mesh
from brainshape.io.tables import read_table
from brainshape.jobs.executor import one_blas_thread
from brainshape.lddmm import MatchSettings, Term
from brainshape.lddmm.alignment import posed
from brainshape.lddmm.kernel import Kernel
from brainshape.studies.lddmm import LddmmSettings, match_files, match_shapes

STRIATA = DATA / "striatum-benchmark"
AFFINE = MatchSettings(align="affine")
RACED = ("05-to-18", "warp-11")  # Deformetrica is too slow to run on all

DEFORMETRICA = """
import sys, time
from deformetrica import Deformetrica
folder = sys.argv[1]
shape = dict(deformable_object_type="SurfaceMesh", attachment_type="varifold", kernel_type="keops",
             kernel_width=4.0, noise_std=1.0, filename=folder + "/source.vtk")
targets = dict(dataset_filenames=[[{"shape": folder + "/target.vtk"}]], subject_ids=["target"])
model = dict(deformation_kernel_type="keops", deformation_kernel_width=8.0, dtype="float32")
search = dict(optimization_method_type="ScipyLBFGS", max_iterations=50)
peer = Deformetrica(folder + "/out", "ERROR")
start, cpu = time.perf_counter(), time.process_time()
peer.estimate_registration({"shape": shape}, targets, model, search)
open(folder + "/seconds", "w").write(str([time.perf_counter() - start, time.process_time() - cpu]))
"""


def clocked(function, *arguments, repeats=1, **keywords):
    """The result, and the least wall and CPU seconds. A busy machine spoils only the first."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result, seconds = timed(function, *arguments, **keywords)
        times.append((seconds, time.process_time() - start))
    return result, np.min(times, axis=0)


def kernels(sizes=((4_000, 15), (40_000, 1))):
    from pykeops.numpy import Genred

    keops = Genred("Exp(-SqDist(x, y)) * b", ["x = Vi(3)", "y = Vj(3)", "b = Vj(3)"], axis=1)
    sums = {
        "KeOps": partial(keops, backend="CPU"),
        "numba": lambda x, y, b: Kernel(1).sum(x.T, y.T, b.T).T,
        "NumPy": lambda x, y, b: Kernel(1, compiled=False).sum(x.T, y.T, b.T).T,
    }
    rows, targets = [], {"KeOps": "", "numba": ">= 12", "NumPy": ">= 1"}
    for count, repeats in sizes:
        x, y, b = np.random.default_rng(0).normal(size=(3, count, 3)).astype(np.float32)
        exact = Kernel(1, exact=True).sum(*(own.T.astype(float) for own in (x[:200], y, b))).T
        errors = {name: np.abs(own(x[:200], y, b) - exact).max() for name, own in sums.items()}
        with one_blas_thread():  # In turns, so that all three meet the same load.
            turns = [[clocked(own, x, y, b)[1] for own in sums.values()] for _ in range(repeats)]
        least = np.min(turns, axis=0)
        for name, own in zip(sums, least, strict=True):
            error = errors[name] / np.abs(exact).max()
            rows.append([count, name, *1e3 * own, *least[0] / own, targets[name], error])
    header = [
        "points",
        "sum",
        "ms",
        "CPU ms",
        "times as fast",
        "in CPU time",
        "target",
        "relative error",
    ]
    print_table("Gaussian kernel sum in single precision", header, rows)


def striatum_pairs():
    for row in csv.DictReader((STRIATA / "pairs.csv").read_text().splitlines()):
        answer = np.load(STRIATA / "answers" / f"{Path(row['source']).stem}.npz").get("true_image")
        yield row["name"], *(read_surface(STRIATA / row[s]) for s in ("source", "target")), answer


def apart(deformed, target):
    return (distances(deformed, target).mean() + distances(target, deformed).mean()) / 2


def pairs():
    listed, warps, gaps, seconds, least = list(striatum_pairs()), [], [], [], []
    match_shapes(Term(*listed[0][1:3]), replace(AFFINE, iterations=1))
    for _, source, target, answer in listed:
        found, took = clocked(match_shapes, Term(source, target), AFFINE)
        deformed = found.deformed[0][0]
        seconds.append(took)
        box = np.random.default_rng(0).uniform(
            source.points.min(0) - 8, source.points.max(0) + 8, (10_000, 3)
        )
        least.append(found.flow.jacobian(np.r_[source.points, box]).min())
        if answer is None:
            gaps.append(apart(deformed, target))
        else:
            warps.append(np.linalg.norm(deformed.points - answer, axis=1).mean())
    with tempfile.TemporaryDirectory() as folder:
        files = [STRIATA / "sub-05.vtp", STRIATA / "sub-18.vtp"]
        command = [
            sys.executable,
            "-m",
            "brainshape",
            "lddmm",
            *files,
            "--align",
            "affine",
            "--quiet",
            "-o",
            folder,
        ]
        whole = timed(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)[1]
    rows = [
        ["known-warp error, mm", np.mean(warps), "<= 0.9"],
        ["mean surface distance both ways, mm", np.mean(gaps), "<= 0.18"],
        ["least Jacobian, on and around the surfaces", min(least), "> 0"],
        ["seconds a pair, with the alignment", np.mean(seconds, axis=0)[0], "<= 1.2"],
        ["CPU seconds a pair", np.mean(seconds, axis=0)[1], ""],
        ["seconds for the whole command, with start-up and report", whole, ""],
    ]
    print_table("striatum-benchmark, --align affine", ["measure", "found", "target"], rows)


def deformetrica():
    if not (python := os.environ.get("DEFORMETRICA_PYTHON")):
        print("\nDeformetrica was not run: set DEFORMETRICA_PYTHON.")
        return
    rows = []
    for name, source, target, answer in (own for own in striatum_pairs() if own[0] in RACED):
        found, ours = clocked(match_shapes, Term(source, target), AFFINE, repeats=2)
        with tempfile.TemporaryDirectory() as folder:
            # It starts from our affine alignment, which its time leaves out.
            for role, shape in (("source", posed(source, found.flow.pose())), ("target", target)):
                writer = vtkPolyDataWriter(file_name=f"{folder}/{role}.vtk", header="SPACE=RAS")
                writer.SetFileVersion(42)
                writer.SetInputData(to_polydata(Surface(shape.points - target.centre, shape.faces)))
                writer.Write()
            command = [python, "-c", DEFORMETRICA, folder]
            run = partial(subprocess.run, command, check=True, stdout=subprocess.PIPE, cwd=folder)
            if b"Compiling" in run().stdout:  # Its time must not count that.
                run()
            theirs = np.array(json.loads(Path(folder, "seconds").read_text()))
            (file,) = Path(folder, "out").glob("*Reconstruction*.vtk")
            moved = source.with_points(read_mesh(file).points * [-1, -1, 1] + target.centre)
        both = found.deformed[0][0], moved
        errors = [
            apart(own, target)
            if answer is None
            else np.linalg.norm(own.points - answer, axis=1).mean()
            for own in both
        ]
        rows.append([name, *ours, *theirs, *theirs / ours, *errors])
    header = [
        "pair",
        "s",
        "CPU s",
        "its s",
        "its CPU s",
        "times as fast (target: 10)",
        "in CPU time",
        "error mm",
        "its error",
    ]
    print_table("Against Deformetrica (surface distance, or known-warp error)", header, rows)


def match_large(folder):
    settings = LddmmSettings(align="affine")
    result = match_files(folder / "0.vtp", folder / "1.vtp", folder / "out", settings)
    return len(result.flow.control_points), result.fit[0]["residual_mm"], time.process_time()


def large():
    oasis = DATA / "oasis-manual"
    with tempfile.TemporaryDirectory() as folder:
        for k, name in enumerate(("sub-05", "sub-18")):
            labels = read_labels(oasis / f"{name}.nii.gz", oasis / "labels.csv")
            surface = reconstruct_surface(labels, SurfaceSettings(vertices=10_000, neighbours=()))
            write_surface(surface, Path(folder, f"{k}.vtp"))
        found, seconds, peak = in_fresh_process(match_large, Path(folder))
    header = ["control points", "residual mm", "CPU s", "seconds", "peak MB", "target"]
    rows = [[*found, seconds, peak, "< 1000"]]
    print_table("A pair of 10,000 vertices, with its files and report", header, rows)


def heart():
    rows, random = [], np.random.default_rng(0)
    for chamber in ("lv", "rv"):
        frames = [read_surface(file) for file in sorted(DATA.glob(f"heart-cycle/*{chamber}-endo*"))]
        fitted, targets = range(0, len(frames), 3), []
        for frame in (frames[k] for k in fitted[1:]):  # Renumbered, to hide the correspondence.
            order = random.permutation(len(frame.points))
            targets.append(
                Surface(frame.points[order], random.permutation(np.argsort(order)[frame.faces]))
            )
        found, seconds = timed(match_shapes, Term(frames[0], targets), times=list(fitted))
        errors = []
        for k in set(range(len(frames))) - set(fitted):
            near = 3 * round(k / 3)
            guesses = (
                found.flow.apply(frames[0], k),
                found.flow.apply(frames[0], near),
                frames[near],
            )
            gaps = [np.linalg.norm(own.points - frames[k].points, axis=1).mean() for own in guesses]
            errors.append([apart(own, frames[k]) for own in guesses] + gaps)
        still = np.mean([np.linalg.norm(own.points - frames[0].points, axis=1) for own in frames])
        names = ("the flow", "nearest fitted frame", "nearest observed frame (knows the points)")
        for name, own in zip(names, np.mean(errors, axis=0).reshape(2, 3).T, strict=True):
            rows.append([chamber, name, *own, still, seconds])
    header = [
        "ventricle",
        "predicted by",
        "surface distance mm",
        "from true points mm",
        "motion mm",
        "s",
    ]
    print_table("heart-cycle: every third frame fitted, the other 16 predicted", header, rows)


def curves(count=40):
    table, rows = read_table(DATA / "callosum-adhd" / "contours.tsv"), []
    points, owners = np.c_[table.numbers("x"), table.numbers("y")], np.array(table.texts("subject"))
    source, *targets = (
        Curve.through(points[owners == name]) for name in np.unique(owners)[::10][: count + 1]
    )
    for metric in ("varifold", "current"):
        measured = []
        for target in targets:
            found, seconds = timed(
                match_shapes, Term(source, target), replace(AFFINE, metric=metric)
            )
            before = apart(posed(source, found.flow.pose()), target)
            fine = source.subdivided(2)
            after = apart(found.flow.apply(fine), target)
            measured.append([before, after, seconds, found.flow.jacobian(fine.points).min()])
        before, after, seconds, least = np.transpose(measured)
        rows.append([metric, before.mean(), after.mean(), after.max(), least.min(), seconds.mean()])
    header = ["metric", "after alignment", "after the flow", "worst", "least Jacobian", "s"]
    print_table(
        f"callosum-adhd: one contour to {count} others, distances in its units", header, rows
    )


def main():
    run_parts(kernels, pairs, deformetrica, large, heart, curves)


if __name__ == "__main__":
    main()
