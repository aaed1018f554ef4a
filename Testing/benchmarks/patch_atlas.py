"""Patches and their atlas, on real and on simulated people. Name parts to run only those."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache, reduce
from pathlib import Path

import numpy as np
from measure import print_table, run_parts, timed
from real_data import DATA
from scipy import stats
from simulated_patches import (
    PATTERNS,
    errors,
    on_source,
    pair_errors,
    patterned_cohort,
    person_on_fs_lr,
    real_people,
)

from brainshape import Job, PatchSettings, SurfaceMap, cut_patch, map_surfaces, read_surface
from brainshape.demo.sulci import TARGET, simulated_cohort
from brainshape.geometry.agreement import correlation
from brainshape.geometry.cortex.chart import composed
from brainshape.geometry.map_quality import folded_faces
from brainshape.geometry.surface_map import interpolated
from brainshape.io.tables import read_table, write_table
from brainshape.rmos.groupwise import mean_disc
from brainshape.rmos.solver import rmos
from brainshape.studies.patch_atlas import (
    PatchAtlasResult,
    PatchAtlasSettings,
    PatchMapSettings,
    build_patch_atlas,
    map_patches,
)
from brainshape.studies.patch_atlas.fusion import FUSED_LABEL
from brainshape.studies.patch_atlas.labels import SUBJECT_LABEL, Vote, parcel_dice
from brainshape.studies.patch_atlas.maps import (
    agreement,
    coarse_map,
    coarse_maps,
    from_mean,
    with_mean,
)
from brainshape.studies.patch_atlas.patch import PLACE
from brainshape.studies.patch_atlas.settings import FEATURES

FSAVERAGE = DATA / "freesurfer-fsaverage" / "fsaverage"
FS_LR = DATA / "freesurfer-fsaverage" / "fs_LR-deformed_to-fsaverage.L.sphere.32k_fs_LR.surf.gii"
PAIR = [DATA / "striatum-benchmark" / f"sub-0{n}.vtp" for n in (3, 4)]
TEMPORARY = tempfile.TemporaryDirectory()
WORK = Path(TEMPORARY.name)


def command(*words):
    """Run the command line: its seconds, CPU seconds, and the most MB that its processes held."""
    start, used, peak = time.perf_counter(), sum(os.times()[2:4]), 0
    words = [sys.executable, "-m", "brainshape", *map(str, words), "--quiet"]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(words, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(OSError):
                lists = Path(f"/proc/{process.pid}/task").glob("*/children")
                ids = [process.pid, *(own for file in lists for own in file.read_text().split())]
                pages = sum(int(Path(f"/proc/{own}/statm").read_text().split()[1]) for own in ids)
                peak = max(peak, pages / 256)
            time.sleep(0.05)
        log.seek(0)
        assert not process.returncode, log.read()
    return time.perf_counter() - start, sum(os.times()[2:4]) - used, int(peak)


def patches():
    rows = []
    for subject in real_people(DATA):
        output = WORK / f"{subject.name}.vtp"
        seconds = command("patch", subject, "--reference", FSAVERAGE, "-o", output)[0]
        within = timed(cut_patch, subject, PatchSettings(reference=FSAVERAGE))[1]
        patch = read_surface(output)
        rows.append(
            [subject.name, len(patch.points), patch.euler_number, int(patch.area), within, seconds]
        )
    header = ["Person", "Vertices", "Euler number", "Area (mm2)", "Seconds (<= 5)", "With start-up"]
    print_table("brainshape patch, with its defaults and fsaverage", header, rows)


@cache
def real_atlas():
    write_table(WORK / "real.csv", [{"id": own.name, "subject": own} for own in real_people(DATA)])
    settings = PatchAtlasSettings(reference=FSAVERAGE, common_sphere_file=FS_LR)
    return build_patch_atlas(WORK / "real.csv", WORK / "real", settings)


LABELS = ("aparc", "aparc_a2009s")


def mean_dice(labels, other, areas):
    return np.mean(list(parcel_dice(labels, other, areas).values()))


def over_pairs(patches, carry):
    """Dice of each of `LABELS`, their mean, and thickness's correlation, over all ordered pairs.

    `carry(a, b)` maps a's patch to b's. Scores are taken on a's, so no common mesh weighs in.
    """
    scores = {key: [] for key in (*(SUBJECT_LABEL + key for key in LABELS), "thickness")}
    for (a, ours), (b, theirs) in itertools.permutations(patches.items(), 2):
        if shared := [k for k in scores if all(has(patch, k) for patch in (ours, theirs))]:
            onto = carry(a, b)
        for key in shared:
            values, other = ours.arrays[key], theirs.arrays[key]
            scores[key].append(
                correlation(values, interpolated(onto.matrix, other))
                if key == "thickness"
                else mean_dice(values, onto.pull_back(other), ours.vertex_areas)
            )
    *overlaps, thickness = map(np.mean, scores.values())
    return [*overlaps, np.mean(overlaps), thickness]


def has(patch, array):
    return array in patch.arrays and np.isfinite(patch.arrays[array]).any()


def real(atlas=None):
    atlas = atlas or real_atlas()
    meshes, rows = {name: atlas.patch(name) for name in atlas.subjects}, []
    for method in atlas.methods:
        maps = {name: atlas.maps(name, method) for name in meshes}
        join = SurfaceMap.then if method == "coarse" else composed
        through = over_pairs(meshes, lambda a, b, m=maps, j=join: j(m[a][0], m[b][1]))
        mapped = {name: atlas.mapped(name, method) for name in meshes}
        common = over_pairs(mapped, lambda *_: SurfaceMap.identity(atlas.atlas))
        folds = [
            100 * folded_faces(m[1 - i].target, m[i]).mean() for m in maps.values() for i in (0, 1)
        ]
        rows.append([method, *through, *common[2:], np.mean(folds), max(folds)])
    rows.append(
        [
            "coarse, pair by pair",
            *over_pairs(meshes, lambda a, b: coarse_map(meshes[a], meshes[b])),
            *[""] * 4,
        ]
    )
    header = [
        "Maps",
        *LABELS,
        "Mean Dice (coarse + 0.03)",
        "Thickness r",
        "Dice on the atlas",
        "r there",
    ]
    title = f"All pairs of {len(meshes)} real people; the root is {atlas.root}"
    print_table(title, [*header, "Folds %", "Most (<= 0.1)"], rows)
    print_table(
        "Coarse maps",
        ["Person", "From", "Labels", "Flags"],
        [
            [
                row["id"],
                row["registration"],
                [k for k in LABELS if has(meshes[row["id"]], SUBJECT_LABEL + k)],
                row["flags"],
            ]
            for row in atlas.quality
        ],
    )
    print_transfer(atlas, LABELS)


def print_transfer(atlas, keys):
    rows = []
    for key in keys:
        array, scores = SUBJECT_LABEL + key, []
        patches = {n: patch for n in atlas.subjects if has(patch := atlas.patch(n), array)}
        votes = {m: {n: atlas.mapped(n, m).arrays[array] for n in patches} for m in atlas.methods}
        for name, patch in patches.items():
            guesses = [atlas.fused(name).arrays[FUSED_LABEL + key]] + [
                atlas.maps(name, m)[0].pull_back(Vote([*by_id.values()]).winners(by_id[name]))
                for m, by_id in votes.items()
            ]
            scores.append([mean_dice(patch.arrays[array], g, patch.vertex_areas) for g in guesses])
        rows.append([key, len(patches), *np.mean(scores, axis=0)])
    header = ["Labels", "People", "Fused", *(f"Majority, {method}" for method in atlas.methods)]
    print_table("Dice of the labels from everyone else", header, rows)


AGAINST_COARSE = ["Better than coarse (all)", "Least gain", "Mean folds %", "Most folds % (<= 0.1)"]


def against_coarse(found):
    gains = np.array([a["feature_correlation"] - b["feature_correlation"] for a, b in found])
    folds = np.array([own["folded_percent"] for own, _ in found])
    return [f"{(gains > 0).sum()} of {len(gains)}", gains.min(), folds.mean(), folds.max()]


def both(mapping):
    return mapping.source_to_target, mapping.target_to_source


def pairs():
    meshes = [real_atlas().patch(name) for name in real_atlas().subjects]
    found = [
        (agreement(both(map_patches(*pair))), agreement(coarse_maps(*pair)))
        for pair in itertools.combinations(meshes, 2)
    ]
    print_table("Direct RMOS on every pair of real people", AGAINST_COARSE, [against_coarse(found)])


def paper_settings():
    atlas, rows = real_atlas(), []
    others = [atlas.patch(name) for name in atlas.subjects if name != atlas.root][:2]
    paper = PatchMapSettings(order=6, regulariser=0.1, iterations=200)
    for name, settings in (("default", PatchMapSettings()), ("the paper's", paper)):
        start = time.process_time()
        found = [agreement(both(map_patches(o, atlas.patch(atlas.root), settings))) for o in others]
        seconds = (time.process_time() - start) / len(others)
        rows.append([name, *np.mean([list(own.values()) for own in found], axis=0), seconds])
    print_table("Settings, on two real pairs", ["Settings", *found[0], "CPU seconds"], rows)


@cache
def striatum_pair():
    """The seconds and CPU seconds of one benchmark pair, in memory."""
    surfaces, start = [read_surface(path) for path in PAIR], time.process_time()
    return timed(map_surfaces, *surfaces, repeats=2)[1], (time.process_time() - start) / 2


def some_people(name, rows):
    lines = (WORK / "people" / "cohort.csv").read_text().splitlines()
    (table := WORK / "people" / name).write_text("\n".join([lines[0], *lines[1:][rows]]))
    return table


@cache
def simulated_atlas():
    """Builds it, with three people to spare. Returns what `command` does."""
    simulated_cohort(person_on_fs_lr(DATA, "hcpcss"), WORK / "people", 53)
    options = ["--reference", WORK / "people" / "reference", "--labels", f"aparc,{TARGET}"]
    options += ["--regions", TARGET, "--group", "group", "--workers", 2, "-o", WORK / "atlas"]
    options += ["--method", "distributed"]
    return command("patch-atlas", "build", some_people("fifty.csv", slice(50)), *options)


def simulated():
    (seconds, cpu, megabytes), pair = simulated_atlas(), striatum_pair()
    print_table(
        "Building from 50 hemispheres, with the direct maps, tests and report",
        ["Seconds", "In pairs (< 100)", "CPU seconds", "In pairs, on two cores", "MB (< 2000)"],
        [[seconds, seconds / pair[0], cpu, cpu / 2 / pair[1], megabytes]],
    )
    print_accuracy(PatchAtlasResult(WORK / "atlas"), person_on_fs_lr(DATA, "hcpcss"))


def attaching():
    simulated_atlas()
    one, three = (
        command(
            "patch-atlas", "apply", WORK / "atlas", table, "-o", WORK / table.stem, "--workers", 1
        )[1]
        for table in (
            some_people("one.csv", slice(50, 51)),
            some_people("three.csv", slice(50, 53)),
        )
    )
    whole, pair = command("map", *PAIR, "-o", WORK / "pair")[1], striatum_pair()[1]
    each = (three - one) / 2
    print_table(
        "Attaching to those 50, from a hemisphere and with the direct map, in CPU seconds",
        ["", "Attaching", "A benchmark striatum pair", "Ratio (< 4)"],
        [
            ["Each further subject; the pair in memory", each, pair, each / pair],
            ["Whole commands, with start-up and report", one, whole, one / whole],
        ],
    )


def accuracy(atlas, method, anatomy):
    others = [name for name in atlas.subjects if name != atlas.root]
    overlap, inside, whole = np.array([errors(atlas, n, method, anatomy) for n in others]).T
    shares = atlas.findings(method).shares[-1]
    found = [shares[f"percent_{own}"] for own in ("below_0.05", "below_0.001")]
    return [overlap.mean(), overlap.min(), inside.mean(), whole.mean(), *found]


def found_with_true_maps(atlas, anatomy):
    """The most that any map could find."""
    root, values = atlas.patch(atlas.root), []
    homes = on_source(root, anatomy.white.points)[inside := root.arrays[f"label_{TARGET}"] == 1]
    for patch in map(atlas.patch, atlas.subjects):
        onto = SurfaceMap.nearest(homes, patch.with_points(on_source(patch, anatomy.white.points)))
        values.append(onto.pull_back(patch.arrays["thickness"]))
    p, areas = stats.ttest_ind(values[1::2], values[::2]).pvalue, root.vertex_areas[inside]
    return [100 * np.average(p < level, weights=areas) for level in (0.05, 0.001)]


def trees():
    simulated_atlas()
    anatomy, rows = person_on_fs_lr(DATA, "hcpcss"), []
    cut = [
        {"id": row["id"], "group": row["group"], "patch": WORK / f"atlas/patches/{row['id']}.vtp"}
        for row in read_table(WORK / "people" / "fifty.csv")
    ]
    write_table(WORK / "cut.csv", cut)
    for given in ({"tree_alpha": 0.1}, {"tree_alpha": 0.05}, {"dissimilarity": "initial"}):
        settings = PatchAtlasSettings(
            method="distributed", regions=TARGET, group="group", direct=False, **given
        )
        atlas = build_patch_atlas(WORK / "cut.csv", WORK / "tree", settings)
        rows.append([given, atlas.tree.height, *accuracy(atlas, "distributed", anatomy)])
    print_table("The same people in other trees", ["Settings", "Height", *ACCURACY], rows)


ACCURACY = [
    *("Mean Dice", "Worst Dice", "Error in the target (mm)", "In the patch (mm)"),
    *("Thinning found, % of the target: p < 0.05", "p < 0.001"),
]


def print_accuracy(atlas, anatomy):
    rows = [[method, *accuracy(atlas, method, anatomy)] for method in atlas.methods]
    rows.append(["true", 1, 1, 0, 0, *found_with_true_maps(atlas, anatomy)])
    deep = sum(len(atlas.path(name)) > 2 for name in atlas.subjects)
    print_table(
        f"50 simulated people; height {atlas.tree.height}, with {deep} mapped through others",
        ["Maps", *ACCURACY],
        rows,
    )


def subgroup_maps(atlas, groups):
    """The maps from the atlas to each patch, through a mean for each of these lists of ids."""
    settings, whole, backs = PatchMapSettings(), read_surface(atlas.file("template.vtp")), {}
    for names in groups:
        patches, mean = [atlas.patch(name) for name in names], whole
        for _ in range(2):
            maps = [from_mean(mean, patch, settings, 4) for patch in patches]
            arrays = [
                {k: m.pull_back(m.target.arrays[k]) for k in (*FEATURES, PLACE)} for m in maps
            ]
            mean = mean_disc(mean, [m.points for m in maps], arrays, [False] * len(maps))
        first = with_mean(mean, whole, settings)[1]
        for name, patch in zip(names, patches, strict=True):
            backs[name] = composed(first, with_mean(patch, mean, settings)[1])
    return [backs[name] for name in atlas.subjects]


def unaided_maps(atlas):
    """Maps from the root as the paper has them, with no coarse start and no sliding."""
    settings = PatchMapSettings(order=6, pose_weight=0)

    @cache
    def step(source, target):
        meshes = atlas.patch(source), atlas.patch(target)
        if source == target:
            return SurfaceMap.identity(meshes[0])
        return rmos(*meshes, settings, unfold=False).source_to_target

    paths = [atlas.path(name)[::-1] for name in atlas.subjects]
    steps = [
        [step(*pair) for pair in itertools.pairwise(path)] or [step(*path * 2)] for path in paths
    ]
    return {
        "direct, unaided": [step(atlas.root, name) for name in atlas.subjects],
        "distributed, unaided": [reduce(SurfaceMap.then, each) for each in steps],
    }


def patterns(count=18, kinds=(False, True)):
    anatomy = person_on_fs_lr(DATA, "hcpcss")
    for graded in kinds:
        folder = WORK / f"patterns-{graded}"
        settings = PatchAtlasSettings(
            reference=folder / "reference", labels=(TARGET,), vertices=800
        )
        table = patterned_cohort(anatomy, folder, count, graded)
        atlas = build_patch_atlas(table, folder / "atlas", settings, Job(workers=1))
        kind = np.array([name.split("-")[0] for name in atlas.subjects])
        backs = {m: [atlas.maps(name, m)[1] for name in atlas.subjects] for m in atlas.methods}
        groups = [np.array(list(atlas.subjects))[kind == pattern] for pattern in PATTERNS]
        backs |= {
            "a mean for each true pattern": subgroup_maps(atlas, groups),
            **unaided_maps(atlas),
        }
        same, rows = kind[:, None] == kind, []
        for method, maps in backs.items():
            scores = pair_errors(maps, atlas.atlas, anatomy)
            worst = np.nanmean(scores[:, :, 0], axis=1).min()
            rows.append(
                [method, *np.nanmean(scores[same], 0), *np.nanmean(scores[~same], 0), worst]
            )
        edges = [atlas.path(name)[:2] for name in atlas.subjects if name != atlas.root]
        alike = sum(a.split("-")[0] == b.split("-")[0] for a, b in edges)
        print_table(
            f"{count} simulated people, {'graded' if graded else 'distinct'} patterns: a tree of "
            f"height {atlas.tree.height}, {alike} of whose {len(edges)} edges keep to one pattern",
            ["Maps", "Same pattern: Dice", "mm", "Different: Dice", "mm", "Worst person's Dice"],
            rows,
        )
        print_transfer(atlas, [TARGET])


def methods():
    simulated_atlas()
    rows = []
    for options in (
        ["--method", "distributed", "--no-direct"],
        ["--no-distributed", "--no-direct"],
    ):
        words = ["patch-atlas", "build", WORK / "atlas/patches", "-o", WORK / "timed", *options]
        rows.append([" ".join(options), command(*words, "--workers", 1)[1]])
    print_table("Building from 50 ready-cut patches", ["Options", "CPU seconds"], rows)


def main():
    run_parts(patches, real, pairs, paper_settings, simulated, methods, attaching, trees, patterns)


if __name__ == "__main__":
    main()
