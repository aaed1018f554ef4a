"""What concerns a whole mapped cohort: the atlas's labels, the tables, the tests and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from brainshape.arrays import Ints, Mask
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.overlays import write_label
from brainshape.io.results import QUALITY, SUBJECTS, read_arrays
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.tables import write_table
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.findings import write_findings
from brainshape.pipeline.glm import GlmTest, vertex_glm
from brainshape.pipeline.measures import measure_named
from brainshape.pipeline.run import Run
from brainshape.report import patches as report
from brainshape.stats.outliers import THRESHOLD, flag_outliers
from brainshape.studies.patch_atlas import result as files
from brainshape.studies.patch_atlas.labels import (
    DRAWN,
    SUBJECT_LABEL,
    array_key,
    label_names,
    labels_among,
    named_region,
)
from brainshape.studies.patch_atlas.resampling import Resampled
from brainshape.studies.patch_atlas.settings import FEATURES, PatchAtlasSettings
from brainshape.studies.patch_atlas.subjects import FOOTPRINT

COMPARISON, DICE, TREE = "comparison.csv", "dice.csv", "tree.csv"
_OTHER_SUBJECTS = "subjects_{}.csv"
WRITES = (
    *("patches", "hemispheres", "edges", "maps", "mapped", "labels", "statistics"),
    *(files.ATLAS, files.ROI, QUALITY, COMPARISON, DICE, TREE, SUBJECTS),
    *map(_OTHER_SUBJECTS.format, files.METHODS[1:]),
)
_MOST_FOLDS_PERCENT = 0.5

Summaries = Mapping[str, Mapping[str, Any]]  # by id


@dataclass(frozen=True, eq=False)
class Network:
    """An atlas's tree, and the subjects attached to it if it was built before."""

    nodes: Mapping[str, str | None]  # each node's parent
    attached: Mapping[str, str]  # each subject's node
    alpha: float
    root: Surface  # the root's patch; with the atlas's labels if subjects are attached

    def path(self, name: str) -> list[str]:
        """The ids from a subject to the root."""
        path = [name, self.attached[name]] if self.attached else [name]
        while (parent := self.nodes[path[-1]]) is not None:
            path.append(parent)
        return path


def summarise(
    run: Run,
    table: Cohort,
    stems: Mapping[str, str],
    network: Network,
    cuts: Summaries,
    scores: Summaries,
    settings: PatchAtlasSettings,
) -> dict[str, Any]:
    """Write all that, and return what result.json holds of it."""
    run.progress(0.9, "Carrying labels and measures")
    by_method = _resampled(run, stems, network, settings)
    main, measure = by_method["distributed"], array_key(settings.measures[0])
    roi_names, roi = _roi(main.labels, settings, run)
    arrays = {name: network.root.arrays[name] for name in FEATURES}
    arrays |= {f"mean_{name}": main.mean(name) for name in main.measures}
    arrays |= {SUBJECT_LABEL + key: labels for key, labels in main.labels.items()}
    atlas = Surface(network.root.points, network.root.faces, arrays)
    atlas = atlas if roi is None else atlas.with_arrays({"roi": roi.astype(np.int32)})
    write_surface(atlas, run.path(files.ATLAS))
    _write_mapped(run, stems, by_method, roi)

    rows = {
        method: _scores(resampled, measure, scores, method)
        for method, resampled in by_method.items()
    }
    paths = {name: network.path(name) for name in stems}
    quality = _qc_table(rows, cuts, paths)
    others = [name for name in stems if len(paths[name]) > 1] or list(stems)
    comparison = [_compared(method, [by_id[n] for n in others]) for method, by_id in rows.items()]
    write_table(run.path(QUALITY), quality)
    write_table(run.path(COMPARISON), comparison)
    write_table(run.path(TREE), [{"id": n, "path": " > ".join(p)} for n, p in paths.items()])
    if dice := [
        {"method": method, **row} for method in by_method for row in by_method[method].dice
    ]:
        write_table(run.path(DICE), dice)

    regions = {} if roi is None else {"+".join(roi_names): roi}
    tests = _tests(run, table, atlas, by_method, regions, settings)
    root = paths[next(iter(stems))][-1]
    tree = files.whole_tree(network.nodes, network.attached, network.alpha)
    labels = {key: (numbers, label_names(key, numbers)) for key, numbers in main.labels.items()}
    sections = [
        report.atlas_section(atlas, labels, measure),
        report.tree_section(tree, [*network.nodes, *network.attached], len(network.nodes)),
        report.comparison_section(comparison, measure),
    ]
    if tests:
        sections.append(report.tests_section({m: test.findings for m, test in tests.items()}))
        sections += tests["distributed"].sections(views=report.outer_views(atlas))
    sections += report.subject_sections(atlas, main.maps, quality, run.progress.part(0.96, 1))
    flagged = sum(bool(row["flags"]) for row in quality)
    run.write_report(
        "Cohort attached to a patch atlas" if network.attached else "Patch atlas",
        f"Mapped to the root {root}: {len(stems)} of {len(stems) + len(run.failed)} subjects. "
        f"Flagged by QC: {flagged or 'none'}."
        + (f" {tests['distributed'].findings.summary}" if tests else ""),
        sections,
    )
    return {
        "subjects": stems,
        "root": root,
        "nodes": network.nodes,
        "attached": network.attached,
        "tree_alpha": network.alpha,
        "tree_height": tree.height,
        "methods": list(by_method),
        "roi": roi_names,
        "quality": quality,
        "comparison": comparison,
        "statistics": {
            method: write_findings(run, test.findings, files.STATISTICS.format(method))
            for method, test in tests.items()
        },
    }


def _resampled(
    run: Run, stems: Mapping[str, str], network: Network, settings: PatchAtlasSettings
) -> dict[str, Resampled]:
    maps: dict[str, dict[str, Any]] = {}
    for name, stem in stems.items():
        run.progress(0.9)
        patch = read_mesh(run.folder / files.PATCH.format(stem))
        stored = files.read_maps(run.folder / files.MAPS.format(stem), patch, network.root)
        for method, pair in stored.items():
            maps.setdefault(method, {})[name] = pair
    measures = [array_key(name) for name in settings.measures]
    fixed = labels_among(network.root.arrays, SUBJECT_LABEL) if network.attached else {}
    return {
        method: Resampled(network.root, by_id, measures, fixed) for method, by_id in maps.items()
    }


def _roi(
    labels: Mapping[str, Ints], settings: PatchAtlasSettings, run: Run
) -> tuple[Sequence[str], Mask | None]:
    """The names and vertices of the region of interest, if there is one."""
    for names in [settings.regions] if settings.regions else [(DRAWN,), ("entorhinal",)]:
        if (mask := named_region(labels, names)) is not None:
            return names, mask
    if settings.regions:
        known = [
            name for key, numbers in labels.items() for name in label_names(key, numbers).values()
        ]
        run.notes.warn(
            f"The atlas has no label {', '.join(settings.regions)}, so no region is summed up. "
            f"It has: {', '.join(known) or 'none'}."
        )
    return (), None


def _write_mapped(
    run: Run, stems: Mapping[str, str], by_method: Mapping[str, Resampled], roi: Mask | None
) -> None:
    """Each method's meshes and cohort table, and the region on each subject's full surface."""
    for method in reversed(list(by_method)):
        names = {name: files.MAPPED.format(method, stem) for name, stem in stems.items()}
        for name, mesh in by_method[method].mapped.items():
            run.progress(0.92)
            write_surface(mesh, run.path(names[name]))
        run.write_subjects({name: {"surface": file} for name, file in names.items()})
        if method != "distributed":
            run.path(SUBJECTS).replace(run.path(_OTHER_SUBJECTS.format(method)))
    if roi is None:
        return
    write_label(roi, by_method["distributed"].root.points, run.path(files.ROI))
    for name, (there, _) in by_method["distributed"].maps.items():
        if (file := run.scratch / FOOTPRINT.format(stems[name])).is_file():
            under = read_arrays(file)
            inside, label = there.pull_back(roi)[under["nearest"]], files.LABEL.format(stems[name])
            write_label(inside, under["points"], run.path(label), under["vertices"])


def _mean(values: Sequence[float | None]) -> float:
    known = [value for value in values if value is not None and np.isfinite(value)]
    return float(np.mean(known)) if known else np.nan


def _scores(resampled: Resampled, measure: str, scores: Summaries, method: str) -> Summaries:
    """How well each subject agrees with the atlas under one method."""
    correlations = resampled.correlations(measure)
    overlaps: dict[str, list[float]] = {name: [] for name in resampled.maps}
    for row in resampled.dice:
        overlaps[row["id"]] += [row["dice_on_atlas"], row["dice_on_subject"]]
    return {
        name: {
            **scores[name][method],
            f"{measure}_correlation": correlations[name],
            "dice": _mean(overlaps[name]),
        }
        for name in resampled.maps
    }


def _compared(method: str, rows: Sequence[Mapping[str, float]]) -> dict[str, Any]:
    means = {name: _mean([row[name] for row in rows]) for name in rows[0]}
    worst = min((row["dice"] for row in rows if np.isfinite(row["dice"])), default=np.nan)
    return {"method": method, **means, "worst_dice": worst}


def _qc_table(
    scores: Mapping[str, Summaries], cuts: Summaries, paths: Mapping[str, Sequence[str]]
) -> list[dict[str, Any]]:
    """A row for each subject's distributed map, the worst first."""
    rows = [
        {"id": name, "depth": len(paths[name]) - 1, **cuts[name], **fit}
        for name, fit in scores["distributed"].items()
    ]
    judged = ("feature_correlation", "round_trip_mm", "area_distortion", "area_mm2")
    measures = {
        name: np.array([row[name] if row["depth"] else np.nan for row in rows], float)
        for name in judged
    }
    measures["feature misfit"] = 1 - measures.pop("feature_correlation")
    for row, score, flags in zip(rows, *flag_outliers(measures, ["area_mm2"]), strict=True):
        coarse = scores["coarse"][row["id"]]["feature_correlation"]
        flags += ["folds"] * (row["folded_percent"] > _MOST_FOLDS_PERCENT)
        flags += ["worse than the coarse map"] * (row["feature_correlation"] < coarse - 0.01)
        flags += ["mirrored"] * row.pop("mirrored")
        row["outlier_score"] = float(max(score, THRESHOLD) if flags else score)
        row["flags"] = "; ".join(flags)
    return sorted(rows, key=lambda row: -row["outlier_score"])


def _tests(
    run: Run,
    table: Cohort,
    atlas: Surface,
    by_method: Mapping[str, Resampled],
    regions: Mapping[str, Mask],
    settings: PatchAtlasSettings,
) -> dict[str, GlmTest]:
    """The first measure's test under each method. If it cannot be made, the maps are kept."""
    name, tests = settings.measures[0], {}
    try:
        for done, (method, resampled) in enumerate(
            by_method.items() if settings.asks_for_test else ()
        ):
            values = {
                n: v for n, v in resampled.values(array_key(name)).items() if np.isfinite(v).any()
            }
            tests[method] = vertex_glm(
                run,
                atlas,
                values,
                table,
                settings,
                run.progress.part(0.93 + 0.01 * done, 0.94 + 0.01 * done),
                measure=measure_named(name).called(
                    name if method == "distributed" else f"{name} by the {method} map"
                ),
                regions=regions,
            )
    except InputError as error:
        run.notes.warn(f"{name} was mapped, but not tested. {error}")
        return {}
    return tests
