"""Whether measures put change where it is, and nowhere else. Name parts to run only those."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from label_edits import eroded
from measure import print_table, run_parts
from real_data import DATA
from scipy import ndimage
from scipy.spatial import KDTree
from shapes import thinned

import brainshape
from brainshape import Job, read_labels
from brainshape.demo.atrophy import HALVES
from brainshape.demo.trajectories import hippocampi, write_scans
from brainshape.geometry.morphometry import Morphometry
from brainshape.geometry.volume import Volume
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.io.volumes import write_volume

OASIS = sorted((DATA / "oasis-manual").glob("sub-*.nii.gz"))
HOA = sorted((DATA / "hoa-manual").glob("sub-*.nii.gz"))
ONE = Job(workers=1)
COMPLEX = ("hippocampus", "amygdala", "thalamus")
DRAWS = 2000


@cache
def _scratch():
    return tempfile.TemporaryDirectory()


def path(name):
    return Path(_scratch().name, name)


def table(name, rows):
    write_table(path(f"{name}.csv"), rows)
    return path(f"{name}.csv")


def names_of(file):
    return file.parent / "labels.csv"


def trajectories(name, rows, **settings):
    settings = brainshape.TrajectoriesSettings(**settings)
    result = brainshape.compare_trajectories(table(name, rows), path(name), settings, ONE)
    assert not result.failed, result.failed
    return result


def maps(result, array, subjects=None):
    return np.array([result.maps(name).arrays[array] for name in subjects or result.subjects])


def welch(first, second, in_first, in_second):
    """(n_draws, n_vertices) t, given how often each draw holds each row of the two arrays."""
    parts = []
    for values, counts in ((first, in_first), (second, in_second)):
        size = counts[0].sum()
        mean = counts @ values / size
        parts.append((mean, (counts @ values**2 / size - mean**2) / (size - 1)))
    return (parts[1][0] - parts[0][0]) / np.sqrt(parts[0][1] + parts[1][1])


def rescans():
    rows = []
    for structure in ("left-hippocampus", "right-amygdala", "left-putamen"):
        scans = []
        for file in sorted((DATA / "oasis-manual" / "rescan").iterdir()):
            for visit, source in enumerate((file.parents[1] / file.name, file)):
                surface = brainshape.reconstruct_surface(
                    read_labels(source, names_of(OASIS[0])),
                    brainshape.SurfaceSettings(structure=structure, neighbours=()),
                )
                write_surface(surface, mesh := path(f"{file.name[:6]}-{visit}.vtp"))
                scans.append({"id": file.name[:6], "time": visit, "surface": mesh})
        backwards = [scan | {"time": 1 - scan["time"]} for scan in scans]
        for origin in ("mean", "first"):
            results = [
                trajectories(f"{structure}-{origin}-{k}", order, person_template=origin)
                for k, order in enumerate((scans, backwards))
            ]
            logs = [100 * maps(result, "log_jacobian") for result in results]
            people = [row for result in results for row in result.table("subjects")]
            ratios = np.log([[row["jacobian"], row["volume_ratio"]] for row in people])
            means = [f"{value:.2f}" for value in (logs[0].mean(), logs[1].mean(), np.mean(logs))]
            errors = 100 * np.abs(ratios[:, 0] - ratios[:, 1]).max(), 100 * ratios[:5, 1].mean()
            flagged = sum(bool(row["flags"]) for row in people)
            rows.append([structure, origin, *means, *errors, np.std(logs), flagged])
    header = ["structure", "person_template", "in order", "reversed", "both (target: 0.2)"]
    header += ["most from the volume ratio", "log volume ratio in order", "vertex SD", "flagged"]
    print_table("Five real rescans: mean log-Jacobian, %", header, rows)


def _simulated(name, count, courses):
    """Scans of real hippocampi under each course of (rates at the back and front, years)."""
    files = {file.name[:6]: file for file in OASIS[: count // 2]}
    random, rows = np.random.default_rng(0), []
    for person, mask in hippocampi(files, str(names_of(OASIS[0]))).items():
        for group, (rates, years) in courses.items():
            scans = write_scans(path(name).parent, f"{person}-{group}", mask, rates, years, random)
            rows += [scan | {"group": group} for scan in scans]
    return rows


def rates():
    courses = {f"{years}y": ((0.97, 0.97), (0, years)) for years in (1, 3)}
    result = trajectories("rates", _simulated("rates", 40, courses), structure="1+2", group="group")
    short, long = (maps(result, "log_jacobian_per_year", ids) for ids in result.groups.values())
    whole = [row for row in result.table("groups") if row["subfield"] == "whole"]
    rows = [
        [row["group"], 100 * (1 - row["jacobian_per_year"]), 100 * (1 - np.exp(logs.mean()))]
        for row, logs in zip(whole, (short, long), strict=True)
    ]
    header = ["followed for", "whole structure (target: 2.7 to 3.3)", "mean over vertices"]
    print_table("A simulated 3% a year in 40 real hippocampi", header, rows)
    rows = []
    for measure in ("", "log_jacobian"):
        settings = brainshape.StatisticsSettings(group="group", measure=measure)
        tested = brainshape.vertex_statistics(result.folder, path(f"s{measure}"), settings, ONE)
        rows.append([tested.record["measure"], int(tested.findings.significant().sum())])
    rows.append(["trajectories' test", int(result.findings.significant().sum())])
    rows.append(["its random field's p", result.table("tests")[0]["p"]])
    print_table("1 against 3 years", ["test", "vertices found"], rows)


def anterior_loss():
    scans, rows = _simulated("anterior", 10, {"anterior": ((1, 0.9), (0, 1))}), []
    for origin in ("mean", "first"):
        settings = {"structure": "1+2", "subfield_names": HALVES, "person_template": origin}
        result = trajectories(f"anterior-{origin}", scans, **settings)
        logs, along = maps(result, "log_jacobian").mean(axis=0), result.template.points[:, 1]
        back, front = np.quantile(along, [0.25, 0.75])
        losses = (100 * (1 - np.exp(logs[end].mean())) for end in (along < back, along > front))
        rows.append([origin, *losses])
    header = ["person_template", "back quarter (planted: 0)", "front quarter (planted: 10)"]
    print_table("Simulated loss at the front of 10 hippocampi, %", header, rows)


def _simulated_image(labels, seed):
    """A grey level for each label, blurred, with noise."""
    greys = np.r_[0, np.random.default_rng(0).uniform(30, 100, labels.values.max())]
    values = ndimage.gaussian_filter(greys.astype(np.float32)[labels.values], 1)
    noise = np.random.default_rng(seed).normal(0, 3, values.shape)
    return Volume((values + noise).astype(np.int16), labels.affine)


def _complexes(files, tag, structures=(), share=0.0, images=False):
    rows = []
    for seed, file in enumerate(files):
        row = {"id": f"{file.name.split('.')[0]}-{tag}", "labels": file, "group": tag}
        if structures or images:
            labels = eroded(read_labels(file, names_of(file)), structures, share)
            write_volume(labels, path(f"{row['id']}.nii"))
            row["labels"] = path(f"{row['id']}.nii")
        if images:
            row["image"] = path(f"{row['id']}-image.nii")
            write_volume(_simulated_image(labels, seed), row["image"])
        rows.append(row)
    return rows


@cache
def _atlas(source, align, images=False):
    files, name = (HOA if source == "hoa" else OASIS)[:10], f"atlas-{source}-{align}-{images}"
    settings = brainshape.ComplexAtlasSettings(
        structures=COMPLEX, label_table=names_of(files[0]), align=align
    )
    cohort = table(name, _complexes(files, "atlas", images=images))
    return brainshape.build_complex_atlas(cohort, path(name), settings, ONE)


def _compared(atlas, rows, **settings):
    names = atlas.record["settings"]["label_table"]
    settings = brainshape.ComplexComparisonSettings(label_table=names, **settings)
    cohort, output = table("new", rows), path("new")
    result = brainshape.compare_with_complex_atlas(atlas.folder, cohort, output, settings, ONE)
    assert not result.failed, result.failed
    return result


def erosion():
    sides = [[f"left-{name}", f"right-{name}"] for name in COMPLEX]
    lesions = {"thalami": sides[2], "hippocampus": sides[0][1:], "all": np.ravel(sides).tolist()}
    rows = []
    for source, align, images in (
        ("hoa", "auto", False),
        ("oasis", "auto", False),
        ("oasis", "auto", True),
        ("oasis", "affine", False),
    ):
        files, atlas = (HOA if source == "hoa" else OASIS)[10:14], _atlas(source, align, images)
        people = _complexes(files, "intact", images=images)
        for tag, structures in lesions.items():
            people += _complexes(files, tag, structures, 0.25, images)
        result = _compared(atlas, people)
        indices = [row["volume_index"] for row in result.structure_indices]
        intact, *others = np.reshape(indices, (1 + len(lesions), len(files), -1))
        dice = np.mean([row["similarity_index"] for row in result.indices[: len(files)]])
        for (tag, structures), index in zip(lesions.items(), others, strict=True):
            loss, hit = 100 * (1 - index / intact), np.isin(result.structures, structures)
            span = f"{loss[:, hit].min():.1f} to {loss[:, hit].max():.1f}"
            spread = np.abs(loss[:, ~hit]).max() if not hit.all() else ""
            rows.append([source, result.alignment, tag, span, spread, dice])
    header = ["labels", "aligned by", "eroded", "reads as (target: 22.5 to 27.5)"]
    header += ["most change in the others (target: 1)", "similarity when intact"]
    print_table("Four people eroded by 25%, against an atlas of ten others", header, rows)


def thalami():
    people = _complexes(HOA[10:30], "control")
    people += _complexes(HOA[30:50], "patient", ("left-thalamus", "right-thalamus"), 0.2)
    atlas = _atlas("hoa", "auto")
    result = _compared(atlas, people, group="group")
    p = {(row["measure"], row["structure"]): row["p_fwe"] for row in result.group_tests}
    area = result.group_map.vertex_areas * result.group_map.arrays["significant"]
    areas = np.bincount(result.surface.arrays["structure"], area)[1:]
    rows = [
        [name, p["shape", name], p["aligned_volume_mm3", name], mm2]
        for name, mm2 in zip(result.structures, areas, strict=True)
    ]
    header = ["structure", "shape, corrected p", "volume, corrected p", "found on the map, mm2"]
    print_table("20 against 20 of hoa-manual, with the thalami eroded by 20%", header, rows)
    rows = []
    oasis = _atlas("oasis", "auto")
    for source, built, scores in (
        ("hoa", atlas, result.scores[:20]),
        ("oasis", oasis, _compared(oasis, _complexes(OASIS[10:23], "control")).scores),
    ):
        spreads = np.array([row["newcomer_sd"] for row in built.modes[:5]])
        for scale, factor in (
            ("newcomers'", 1),
            ("cohort's", spreads / built.model.modes.deviations),
        ):
            scaled = scores * factor
            rows.append([source, scale, *scaled.std(0, ddof=1), np.sqrt(np.mean(scaled**2))])
    header = ["labels", "scale", *(f"mode {k}" for k in range(1, 6)), "root mean square"]
    print_table("SD of new controls' scores on an atlas of ten", header, rows)


def thinning():
    rows = []
    for file in OASIS:
        intact = brainshape.reconstruct_surface(read_labels(file, names_of(file)))
        thin = thinned(intact, intact.arrays["part"] == 0, 0.6, spared=intact.arrays["part"] == 1)
        for tag, surface in (("intact", intact), ("thinned", thin)):
            write_surface(surface, mesh := path(f"{file.name[:6]}-{tag}.vtp"))
            rows.append({"id": mesh.stem, "surface": mesh})
    settings = replace(brainshape.StriatumSettings(), reference="sub-11-intact")
    report_thinning(brainshape.map_cohort(table("striata", rows), path("striata"), settings, ONE))


def report_thinning(result):
    meshes, mean = [result.corresponded(name) for name in result.subjects], result.mean
    measures = {
        name: np.array([mesh.arrays[name] for mesh in meshes])
        for name in ("thickness", "displacement", "log_jacobian")
    }
    former = Morphometry.of([mesh.points for mesh in meshes], mean, alignment="procrustes")
    measures["displacement, procrustes"] = np.array(
        [former.measures(k)["displacement"] for k in range(len(meshes))]
    )
    # Where the nuclei meet, the putamen's own thickness and area change with the caudate's wall.
    part, rows = mean.arrays["part"], []
    putamen = KDTree(mean.points[part != 1]).query(mean.points)[0] >= 3
    for name, values in measures.items():
        intact, thin, random, row = values[::2], values[1::2], np.random.default_rng(0), [name]
        for size in (15, 30, 100):
            counts = random.multinomial(size, np.full(len(intact), 1 / len(intact)), (2, DRAWS))
            null, t = (np.abs(welch(intact, second, *counts)) for second in (intact, thin))
            limit = np.quantile(null.max(axis=1), 0.95)
            shares = [
                100 * np.mean(each[:, where].max(axis=1) > limit)
                for each, where in ((null, putamen), (t, putamen), (t, part == 0))
            ]
            row.append("{:.1f}, {:.1f}, {:.0f}".format(*shares))
        rows.append(row)
    print_table(
        "Caudates thinned by 0.6 mm: % of cohorts with a finding in the putamen without and with "
        "the thinning, and in the caudate",
        ["measure", "15 against 15", "30 against 30", "100 against 100"],
        rows,
    )


def main():
    run_parts(rescans, rates, anterior_loss, erosion, thalami, thinning)


if __name__ == "__main__":
    main()
