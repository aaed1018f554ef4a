"""Large change and growth, on fetal templates: accuracy, baselines, null rates and speed.

The fetal shapes are weekly averages of many brains, and not individuals.
"""

import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
from measure import print_table, run_parts
from real_data import DATA
from scipy.spatial.transform import Rotation

import brainshape
from brainshape import GrowthSettings, Job, MatchSettings, Notes, Term, match_shapes
from brainshape.geometry.point_sets import distances
from brainshape.geometry.procrustes import aligned
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.io.tables import Row, Table, write_table
from brainshape.lddmm.alignment import posed, rotation_degrees, scaling, search_pose
from brainshape.lddmm.regression import Measured, match_scan, measured
from brainshape.pipeline.cohort.table import table_cohort
from brainshape.stats.age_curves import CurveFit
from brainshape.stats.design import build_design
from brainshape.stats.glm import GLM, corrected
from brainshape.studies.growth import testing

FETAL = DATA / "fetal-growth-templates"
STRUCTURES = "cerebellum", "brainstem", "deep_grey", "ventricles", "corpus_callosum"
WEEKS, ONE = range(21, 39), Job(workers=1)
NULL_COHORTS = 400


@cache
def fetal(structure, week, series="typical"):
    file = min((FETAL / series).glob(f"week-{week}*"))
    settings = brainshape.SurfaceSettings(
        structure=structure, neighbours=(), label_table=FETAL / "labels.csv"
    )
    return brainshape.reconstruct_surface(file, settings)


def apart(one, other):
    return (distances(one, other).mean() + distances(other, one).mean()) / 2


def apart_when_aligned(shape, truth, oriented):
    shape = posed(shape, search_pose([shape], [truth], [1], "rigid", oriented=oriented)[0])
    for _ in range(4):
        nearest = SurfaceMap.nearest(shape.points, truth).points
        shape = shape.with_points(aligned(shape.points, nearest, shape.vertex_areas))
    return apart(shape, truth)


def written(folder, scans):
    """A table of (id, time, surface, group), each in a random pose unless it has a group."""
    random, rows = np.random.default_rng(1), []
    for k, (name, week, shape, group) in enumerate(scans):
        if not group:
            turned = Rotation.random(None, random).apply(shape.points)
            shape = shape.with_points(turned + random.normal(0, 30, 3))
        brainshape.write_surface(shape, Path(folder, f"{k}.vtp"))
        rows.append({"id": name, "time": week, "surface": f"{k}.vtp", "group": group})
    write_table(Path(folder, "scans.csv"), rows)
    return Path(folder, "scans.csv")


def sequences():
    rows, fitted = [], WEEKS[::4]
    for structure in STRUCTURES:
        source, *targets = (fetal(structure, week) for week in fitted)
        flow = match_shapes(Term(source, targets), times=fitted).flow
        errors = [
            100 * (flow.apply(source, week).volume / fetal(structure, week).volume - 1)
            for week in (23, 27, 31, 35, 37)
        ]
        rows.append([structure, *errors, max(map(rotation_degrees, flow.poses))])
    header = ["structure", "week 23", "27", "31", "35", "37 (fitted)", "most turned, degrees"]
    print_table("lddmm through every fourth week: error of volume, % (target: 10)", header, rows)


def series():
    scans = [
        (f"{group}-{first}", week, fetal("cerebellum", week, group), group)
        for group in ("typical", "spina-bifida")
        for first in range(21, 31, 2)
        for week in (first, first + 2, first + 4)
    ]
    with tempfile.TemporaryDirectory() as folder:
        settings = brainshape.TrajectoriesSettings(time_unit="weeks", group="group")
        result = brainshape.compare_trajectories(
            written(folder, scans), f"{folder}/o", settings, ONE
        )
        rows, template = [], result.template
        for row in result.table("subjects"):
            by_area = np.average(
                result.maps(row["id"]).arrays["jacobian"], weights=template.vertex_areas
            )
            flowed = result.flow(row["id"]).apply(template).volume / template.volume
            rows.append(
                [row["id"], row["volume_ratio"], row["jacobian"], by_area, flowed, row["flags"]]
            )
        header = ["series", "volume ratio", "mean Jacobian", "by area", "transported flow", "flags"]
        print_table("trajectories on four-week series of the cerebellum", header, rows)
        groups = [[row["group"], row["jacobian"]] for row in result.table("groups")]
        print_table("Their groups", ["group", "geometric mean Jacobian"], groups)


def single_scans():
    for structure in STRUCTURES[:2]:
        scans = [(f"w{week}", week, fetal(structure, week), "") for week in (*WEEKS[::2], 38)]
        with tempfile.TemporaryDirectory() as folder:
            result = brainshape.model_growth(written(folder, scans), f"{folder}/o", None, ONE)
            rows = []
            for week in WEEKS[1:-1:2]:
                shape, truth = result.shape(week), fetal(structure, week)
                row = [week, 100 * (shape.volume / truth.volume - 1)]
                row.append(apart_when_aligned(shape, truth, False))
                for scan in (fetal(structure, week - 1), fetal(structure, week + 1)):
                    zoom = scaling(np.cbrt(truth.volume / scan.volume), scan.centre)
                    row.append(apart_when_aligned(posed(scan, zoom), truth, True))
                rows.append(row)
        rows.append(["mean size", *np.abs(rows)[:, 1:].mean(axis=0)])
        header = ["week", "volume error, %", "mm", "week before, scaled", "week after, scaled"]
        print_table(f"growth from ten {structure} scans in random poses", header, rows)


def matched(shapes):
    """A template and each shape on it. Matching never sees an age, so once serves every null."""
    first = sorted(shapes, key=lambda shape: shape.volume)[len(shapes) // 2]
    template, *scans = (
        Surface(shape.points, shape.faces, {"part": np.zeros(len(shape.points), np.int32)})
        for shape in (first, *shapes)
    )
    fits = (match_scan(template, s, MatchSettings(), "", Notes(), oriented=True)[0] for s in scans)
    return template, [measured(template, fit, turn=True)[0] for fit in fits]


def p_values(template, scans, ages, groups=None, *, seed):
    """Of the study's tests of volume and shape, and for groups the least corrected at a vertex."""
    cells = [{"id": f"s{k}", "time": str(age)} for k, age in enumerate(ages)]
    for row, group in zip(cells, () if groups is None else groups, strict=False):
        row["group"] = "ab"[int(group)]
    rows = tuple(Row(Path(), line, row) for line, row in enumerate(cells))
    table = table_cohort(Table(Path(), tuple(cells[0]), rows), Notes())
    grouped = {} if groups is None else {"group": "group", "template": "no test of age"}
    settings = GrowthSettings(permutations=100, seed=seed, **grouped)
    tests = testing.whole_tests(template, scans, table, settings, ["x"], Notes())
    values = {
        f"{row['question']}: {row['measure'].removesuffix(' of x')}": row["p"] for row in tests
    }
    if groups is not None:
        design = build_design(*testing.asked_for(table, settings), Notes())
        model = GLM(np.array([scan.log_jacobian for scan in scans]), design)
        tallies = model.tallies(model.permutations(settings.permutations, settings.seed))
        values["groups' growth: any vertex"] = corrected(model.fit()["p"], tallies)["p_fwe"].min()
    return values


@cache
def real_scans():
    files = sorted((DATA / "decathlon-hippocampus").glob("*.nii.gz"))[:40]
    settings = brainshape.SurfaceSettings(structure="1+2", neighbours=(), vertices=300)
    adults = [brainshape.reconstruct_surface(file, settings) for file in files]
    return matched([fetal("cerebellum", week) for week in WEEKS]), matched(adults)


def nulls(chosen=""):
    cerebella, (template, adults) = real_scans()
    random, weeks = np.random.default_rng(0), np.array(WEEKS, float)

    def halves(count):
        return random.permutation(count) % 2

    def infants(older_by):
        """Adults shrunk to a simulated age, along a curve that levels off."""
        groups = halves(len(adults))
        ages = random.uniform(0, 24, len(adults)) + older_by * groups
        logs = np.log(1 - 0.7 * np.exp(-ages / 12))
        scans = [
            Measured(scan.points, scan.log_jacobian + log, scan.volumes * np.exp(log))
            for scan, log in zip(adults, logs, strict=True)
        ]
        return template, scans, ages, groups

    designs = {
        "18 cerebella, ages shuffled": lambda: (*cerebella, random.permutation(weeks)),
        "40 hippocampi, random ages": lambda: (
            template,
            adults,
            random.uniform(0, 24, len(adults)),
        ),
        "18 cerebella, two halves": lambda: (*cerebella, weeks, halves(len(weeks))),
        "40 hippocampi, simulated growth, two halves": lambda: infants(0),
        "the same, one half 8 of 24 months older": lambda: infants(8),
    }
    for name in (name for name in designs if chosen in name):
        draw = designs[name]
        trials = [p_values(*draw(), seed=seed) for seed in range(NULL_COHORTS)]
        rows = [[key, 100 * np.mean([p[key] <= 0.05 for p in trials])] for key in trials[0]]
        print_table(f"{name}: {NULL_COHORTS} null cohorts", ["test", "% with a finding"], rows)


def intervals():
    random, at, rows = np.random.default_rng(0), np.linspace(4, 20, 5), []
    for count, scans in ((10, 1), (30, 1), (100, 1), (20, 3)):
        people, covered = np.arange(count).repeat(scans), []
        for _ in range(200):
            ages = random.uniform(0, 22, count)[people] + np.tile(np.arange(scans), count)
            logs = np.log(1 - 0.7 * np.exp(-ages / 12)) + random.normal(0, 0.1, count)[people]
            curve = CurveFit(ages, random.normal(logs, 0.02)[:, None], people).curve
            misses = np.abs(curve(at)[:, 0] - np.log(1 - 0.7 * np.exp(-at / 12)))
            covered.append((misses < curve.margin(at)[:, 0])[(at > ages.min()) & (at < ages.max())])
        rows.append([count, scans, 100 * np.concatenate(covered).mean()])
    print_table("Simulated volumes: the 95% interval", ["people", "scans each", "% covered"], rows)


def speed(counts=(15, 30)):
    scans = [(f"t{week}", week, fetal("cerebellum", week), "") for week in WEEKS]
    scans += [(f"s{w}", w, fetal("cerebellum", w, "spina-bifida"), "") for w in range(23, 35)]

    def seconds(function, *arguments):
        start = time.process_time()
        function(*arguments)
        return time.process_time() - start

    middle, others = scans[8][2], [scan[2] for scan in scans[1::5]]
    match_shapes(Term(middle, middle))
    pair = np.mean([seconds(match_shapes, Term(middle, other)) for other in others])
    rows = []
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            cohort = written(folder, scans[:: len(scans) // count])
            took = seconds(brainshape.model_growth, cohort, f"{folder}/o", None, ONE)
            files = [f"{folder}/{name}" for name in ("4.vtp", "7.vtp", "pair")]
            rows.append([count, took, took / pair, took / seconds(brainshape.match_files, *files)])
    header = ["scans", "CPU s", "pairs in memory", "pairs with files and report"]
    print_table("growth with its files and report (target: 30 scans in 60 pairs)", header, rows)


if __name__ == "__main__":
    run_parts(sequences, series, single_scans, nulls, intervals, speed)
