"""From a cohort's cortices to maps of where two groups differ."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.cortex.meshes import inflated, stacked
from brainshape.geometry.submeshes import joined
from brainshape.io.file_names import safe_file_names
from brainshape.io.reading import AnyPath
from brainshape.io.results import QUALITY, SUBJECTS, write_arrays
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, read_cohort
from brainshape.pipeline.cohort.covariates import with_covariates
from brainshape.pipeline.cortex import file_columns, hemispheres
from brainshape.pipeline.findings import CLUSTERS, MAPS, REGIONS, write_findings
from brainshape.pipeline.glm import rows_for, warn_if_too_few
from brainshape.pipeline.run import Run
from brainshape.report.histogram import descriptor_section, peak_section, stability_section
from brainshape.report.page import Section
from brainshape.report.statistics import findings_sections
from brainshape.stats.design import Design, build_design
from brainshape.stats.findings import Findings
from brainshape.stats.variables import listed
from brainshape.studies.histogram.features import Features
from brainshape.studies.histogram.permutation_test import Comparison, compare
from brainshape.studies.histogram.result import HISTOGRAMS, INFLATED, SUBJECT, HistogramResult
from brainshape.studies.histogram.settings import DESCRIPTORS, HistogramSettings
from brainshape.studies.histogram.subjects import describe, measure
from brainshape.studies.histogram.template import (
    Template,
    common_spheres,
    on_common_mesh,
    read_sided_regions,
)

_WRITES = ("subjects", MAPS, INFLATED, HISTOGRAMS, CLUSTERS, REGIONS, QUALITY, SUBJECTS)
_LEAST_SUBJECTS = 4
_MUCH_MISSING = 0.03  # of the cortex
_TESTS = {
    "riemannian": "histograms of {}, on their sphere",
    "euclidean": "histograms of {}, in flat space",
    "multiscale": "{} at several scales",
}


def histogram_statistics(
    cohort: AnyPath,
    output: AnyPath,
    settings: HistogramSettings | None = None,
    job: Job | None = None,
) -> HistogramResult:
    """Test where two groups' local histograms of folding and thickness differ, into `output`.

    The cohort's column `subject` names FreeSurfer folders; or `surface` and `thickness` name
    mid-surfaces on a common mesh and their overlays. docs/histogram-statistics.md has the others.
    """
    settings, notes = settings or HistogramSettings(), Notes()
    table = with_covariates(read_cohort(cohort, notes), settings, notes)
    table.require_unique_ids()
    columns = file_columns(table)
    wanted = _design(table, [row.id for row in table], settings, notes)[1]
    spheres = common_spheres(
        rows_for(table, wanted), hemispheres(table, settings.hemi), settings, notes
    )
    given = (settings.covariate_table, settings.reference, settings.mask_file, settings.region_file)
    with Run(
        HistogramResult.kind,
        output,
        settings,
        job,
        cohort=table,
        columns=columns,
        inputs=given,
        writes=_WRITES,
        notes=notes,
    ) as run:
        stems = safe_file_names(wanted)
        kept = {name: run.scratch / f"subject-{stem}" for name, stem in stems.items()}
        files = {name: run.path(SUBJECT.format(stem)) for name, stem in stems.items()}
        tasks = {
            row.id: (row, spheres, settings, kept[row.id], files[row.id])
            for row in rows_for(table, wanted)
        }
        measured = run.map("Measuring", measure, tasks, run.progress.part(0, 0.2))
        run.require(measured, _LEAST_SUBJECTS)
        measured = dict(on_common_mesh(run, measured, spheres))
        run.require(measured, _LEAST_SUBJECTS)
        sizes = dict(zip(spheres, next(iter(measured.values()))["vertices"], strict=True))
        mask, regions = read_sided_regions(settings, sizes, notes)
        ranges = [own for summary in measured.values() for own in summary["ranges"]]
        features = Features.pooled(settings, ranges, settings.method == "multiscale")
        later = {name: (kept[name], tuple(spheres), features) for name in measured}
        described = run.map("Histograms", describe, later, run.progress.part(0.2, 0.35))
        try:
            design, ids = _design(table, described, settings, notes)
        except InputError as error:
            raise run.with_failures(error) from None
        for name in run.failed:
            files[name].unlink(missing_ok=True)

        comparison = Comparison(features, design, settings)
        warn_if_too_few(comparison.permutations, settings, notes)
        common = Template.read(
            {name: files[name] for name in ids},
            comparison.second,
            sizes,
            run.progress.part(0.35, 0.37),
        )
        tested = _tested(table, common.cortex & mask, {name: kept[name] for name in ids}, notes)
        rows = [Path(f"{kept[name]}.npy") for name in ids]
        maps, histograms = compare(run, comparison, rows, tested, run.progress.part(0.37, 0.95))
        findings = _findings(comparison, common, maps, regions, ids)
        details = _write_summary(run, comparison, common, findings, histograms)
        run.write_subjects({name: {"surface": SUBJECT.format(stems[name])} for name in ids})
        folder = run.finish(subjects={name: stems[name] for name in ids}, convergence={}, **details)
    return HistogramResult(folder)


def _design(
    table: Cohort, ids: Collection[str], settings: HistogramSettings, notes: Notes
) -> tuple[Design, list[str]]:
    """The design for two groups among these subjects, and the ids of those that it uses."""
    if not settings.group:
        raise InputError(
            f"{table.path}: no group was named. Name the column that holds the two groups, "
            f"among {listed(table.columns)}."
        )
    some = rows_for(table, ids)
    design = build_design(some, settings, notes)
    if len(design.levels) != 2:
        raise InputError(
            f"{table.path}: {settings.group} has the groups {listed(design.levels)}, and this test "
            "compares two. Name them under compare, the reference first."
        )
    return design, [some.rows[index].id for index in design.rows]


def _tested(table: Cohort, wanted: Mask, kept: Mapping[str, Path], notes: Notes) -> Mask:
    """The `wanted` vertices at which every subject has some cortex within reach."""
    tested = wanted.copy()
    for name, file in kept.items():
        known = np.load(f"{file}.known.npy")
        if (lost := np.sum(wanted & ~known) / max(wanted.sum(), 1)) > _MUCH_MISSING:
            notes.warn(f"{name}: {lost:.0%} of the cortex is missing, and is tested for nobody.")
        tested &= known
    if not tested.any():
        raise InputError(
            f"{table.path}: there is no vertex at which every subject has cortex. "
            "Check the mask and the thickness."
        )
    return tested


def _findings(
    comparison: Comparison,
    common: Template,
    maps: Mapping[str, Floats],
    regions: Mapping[str, Mask],
    ids: Collection[str],
) -> Findings:
    settings, (first, second) = comparison.settings, comparison.design.levels
    names = list(DESCRIPTORS) if settings.descriptor == "joint" else [settings.descriptor]
    what = _TESTS[settings.method].format(listed(names).replace("_", " "))
    within = f", within strata of {listed(settings.strata)}" * bool(settings.strata)
    differences = {
        f"{name}_difference": np.where(np.isnan(maps["p"]), np.nan, means[1] - means[0])
        for name, means in common.means.items()
    }
    return Findings.of(
        common.mean,
        {**maps, **differences},
        regions,
        description=f"{what}: {second} against {first}{within}",
        subjects=tuple(ids),
        permutations=len(comparison.permutations),
        exact=comparison.permutations.exact,
        alpha=settings.alpha,
    )


def _write_summary(
    run: Run,
    comparison: Comparison,
    common: Template,
    findings: Findings,
    histograms: Mapping[str, Floats],
) -> dict[str, Any]:
    """Write what concerns the whole cohort, and return what result.json holds of it."""
    run.progress(0.95, "Drawing the report")
    features, groups = comparison.features, comparison.design.levels
    pieces = [inflated(piece) for piece in common.pieces()]
    write_surface(joined(pieces), run.path(INFLATED))
    write_arrays(run.path(HISTOGRAMS), {k: own.astype(np.float16) for k, own in histograms.items()})
    write_table(run.path(QUALITY), common.quality)
    if unfit := [row["id"] for row in common.quality if "registration" in row["flags"]]:
        run.notes.warn(
            f"{listed(unfit)}: the folds do not match the others'. Check the registration."
        )
    bins = {"joint": [features.centres(*own) for own in enumerate(features.joint_counts)]}
    for axis, name in enumerate(DESCRIPTORS):
        bins[name] = [features.centres(axis, features.settings.marginal_bins)]
    shown = stacked(*pieces) if len(pieces) > 1 else pieces[0]
    views = ("left", "right") if len(pieces) > 1 else ()
    sections = findings_sections(findings, run.progress.part(0.96, 0.99), shown=shown, views=views)
    sections[2:2] = [
        descriptor_section(findings, DESCRIPTORS, groups, shown, views),
        peak_section(findings, DESCRIPTORS, groups, bins, histograms),
        *([stability_section(findings, shown, views)] if comparison.settings.bootstraps else []),
    ]
    text = (
        "Each subject's mean descriptors, and the correlation of their shape index with the mean "
        "of the others. Flagged subjects stay in the test."
    )
    sections.append(Section("Subjects", text, table=common.quality))
    run.write_report("Cortical histogram statistics", findings.summary, sections)
    return {
        "statistics": write_findings(run, findings),
        "groups": groups,
        "hemispheres": common.hemispheres,
        "bins": bins,
        "quality": common.quality,
    }
