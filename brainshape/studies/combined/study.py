"""From a cohort table to fused maps on a template, and their test."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.file_names import safe_file_names
from brainshape.io.overlays import write_overlay
from brainshape.io.reading import AnyPath
from brainshape.io.results import QUALITY, SUBJECTS, read_arrays, write_arrays
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.tables import write_table
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, read_cohort
from brainshape.pipeline.cohort.covariates import with_covariates
from brainshape.pipeline.findings import write_findings
from brainshape.pipeline.glm import GlmTest, check_model, vertex_glm
from brainshape.pipeline.regions import Region, region_basis
from brainshape.pipeline.run import Run
from brainshape.report.function.combined import comparison_section, fusion_sections
from brainshape.report.function.parts import as_rows, face_on
from brainshape.signals.basis import Basis
from brainshape.signals.fusion import Fusion, fuse
from brainshape.stats.outliers import THRESHOLD, robust_scores
from brainshape.studies.combined.result import (
    ARRAYS,
    COEFFICIENTS,
    CURVES,
    FUSED,
    STATISTICS,
    TEMPLATE,
    VERSIONS,
    CombinedResult,
)
from brainshape.studies.combined.settings import MAPPINGS, CombinedSettings
from brainshape.studies.combined.subjects import carry, prepare

_WRITES = (TEMPLATE, CURVES, ARRAYS, "fused", "statistics", QUALITY, COEFFICIENTS, SUBJECTS)
_LEAST_SUBJECTS = 4  # to estimate variances from


def combine_mappings(
    cohort: AnyPath,
    output: AnyPath,
    settings: CombinedSettings | None = None,
    job: Job | None = None,
) -> CombinedResult:
    """Carry a measure to a template by landmark, curve and surface LDDMM, fuse and test it.

    The cohort has the columns `surface` and `landmarks`, and perhaps `curves`, `region` and one
    named after the measure. The result goes into the folder `output`.
    """
    settings, notes = settings or CombinedSettings(), Notes()
    table = with_covariates(read_cohort(cohort, notes), settings, notes)
    _check(table, settings)
    stems = safe_file_names(row.id for row in table)
    with Run(
        CombinedResult.kind,
        output,
        settings,
        job,
        cohort=table,
        columns=("surface", "landmarks", "curves", "region", settings.measure),
        inputs=(settings.covariate_table,),
        writes=_WRITES,
        notes=notes,
    ) as run:
        folders = {name: run.scratch / f"subject-{stem}" for name, stem in stems.items()}
        tasks: dict[str, Any] = {row.id: (row, settings, folders[row.id]) for row in table}
        areas = run.map("Reading", prepare, tasks, run.progress.part(0, 0.15))
        run.require(areas, _LEAST_SUBJECTS)
        reference = settings.reference or sorted(areas, key=areas.__getitem__)[len(areas) // 2]
        if reference in run.failed:
            raise InputError(
                f"The reference {reference} failed, so choose another. {run.failed[reference]}"
            )
        mesh = read_mesh(folders[reference] / "region.vtp")
        region = Region(
            Surface(mesh.points, mesh.faces), np.arange(len(mesh.points)), mesh, reference
        )
        basis = region_basis(region, settings.functions)
        tasks = {
            name: ((folders[reference], folders[name]), (reference, name), settings)
            for name in areas
        }
        fits = run.map("Mapping", carry, tasks, run.progress.part(0.15, 0.8))
        run.require(fits, _LEAST_SUBJECTS)
        shutil.copyfile(folders[reference] / "curves.vtp", run.path(CURVES))
        stems = {name: stems[name] for name in fits}
        details = _fuse_and_test(run, table, basis, stems, folders, fits, settings)
        folder = run.finish(reference=reference, subjects=stems, **details)
    return CombinedResult(folder)


def _check(table: Cohort, settings: CombinedSettings) -> None:
    table.require("surface", "landmarks")
    table.require_unique_ids()
    if not settings.traces and not table.has("curves"):
        raise InputError(
            f"{table.path}: there is no column curves. Add it, or say which landmarks to trace "
            "between, such as 1:2:sulcus."
        )
    if settings.reference and settings.reference not in (row.id for row in table):
        raise InputError(
            f"{table.path}: the reference {settings.reference} is none of its ids. Choose one."
        )
    if settings.asks_for_test:
        check_model(table, settings)


def _fuse_and_test(
    run: Run,
    table: Cohort,
    basis: Basis,
    stems: Mapping[str, str],
    folders: Mapping[str, Path],
    fits: Mapping[str, Any],
    settings: CombinedSettings,
) -> dict[str, Any]:
    """Write all that concerns the whole cohort, and return what result.json holds of it."""
    run.progress(0.8, "Fusing")
    carried = [read_arrays(folders[name] / "carried.npz") for name in stems]
    each = np.stack([basis.coefficients(own["values"].T).T for own in carried], axis=1)
    fusion = fuse(each, shared=settings.variances == "shared")
    coefficients = dict(zip(VERSIONS, [fusion.coefficients, *each], strict=True))
    values = {name: basis.synthesis(own.T).T for name, own in coefficients.items()}
    # Where no mapping found a value, the basis only guesses.
    unseen = np.array([np.isnan(own["values"]).all(axis=0) for own in carried])
    places = np.array([own["places"] for own in carried])
    apart = np.linalg.norm(places - np.roll(places, 1, axis=1), axis=3).mean(axis=1)
    arrays = {
        "mean": values["fused"].mean(axis=0),
        "disagreement_mm": apart.mean(axis=0),
        "disagreement": np.sqrt(np.var([values[m] for m in MAPPINGS], axis=0, ddof=1).mean(axis=0)),
    }
    maps = {
        name: dict(zip(stems, np.where(unseen, np.nan, own), strict=True))
        for name, own in values.items()
    }
    analyses = _tests(run, basis.surface, maps, table, settings) if settings.asks_for_test else {}
    tests = {name: own.findings for name, own in analyses.items()}
    if tests:
        arrays["mappings_agreeing"] = np.sum([tests[name].significant() for name in MAPPINGS], 0)

    run.progress(0.95, "Writing the result")
    template = basis.surface.with_arrays(arrays)
    write_surface(template, run.path(TEMPLATE))
    write_arrays(run.path(ARRAYS), {"functions": basis.spectrum.functions, **coefficients})
    write_table(run.path(COEFFICIENTS), _coefficient_table(basis, fusion))
    for name, stem in stems.items():
        write_overlay(maps["fused"][name], run.path(FUSED.format(stem)))
    run.write_subjects(
        {
            name: {"surface": TEMPLATE, settings.measure: FUSED.format(stem)}
            for name, stem in stems.items()
        }
    )
    quality = _quality(fits, apart @ template.vertex_areas / template.area)
    write_table(run.path(QUALITY), quality)
    shown, views = face_on(template)
    drawing = {"views": views, "size": 270}
    weights = dict(zip(MAPPINGS, fusion.weights, strict=True))
    sections = fusion_sections(shown, settings.measure, weights, quality, drawing)
    summary = (
        f"{len(stems)} subjects of {table.path.name} were mapped by landmarks, curves and "
        "surfaces, and the three were fused."
    )
    if tests:
        fused = analyses["fused"].sections(shown=shown, views=views)
        sections = [comparison_section(shown, tests, drawing), *fused, *sections]
        summary += f" {tests['fused'].summary}"
    run.write_report(f"Combined mappings: {settings.measure}", summary, sections)
    return {
        "quality": quality,
        "weights": {name: own.mean() for name, own in weights.items()},
        "statistics": {
            name: write_findings(run, own, STATISTICS.format(name)) for name, own in tests.items()
        },
        "convergence": {"fusion": fusion.converged, "mappings": fits},
    }


def _tests(
    run: Run,
    template: Surface,
    maps: Mapping[str, Mapping[str, Floats]],
    table: Cohort,
    settings: CombinedSettings,
) -> dict[str, GlmTest]:
    progress, unit = run.progress.part(0.82, 0.95), "mm" * (settings.measure == "thickness")
    return {
        name: vertex_glm(
            run,
            template,
            own,
            table,
            settings,
            progress.part(index / len(maps), (index + 1) / len(maps)),
            measure=f"{settings.measure} ({name})",
            unit=unit,
        )
        for index, (name, own) in enumerate(maps.items())
    }


def _coefficient_table(basis: Basis, fusion: Fusion) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {
        "function": range(1, len(basis) + 1),
        "wavelength_mm": basis.wavelengths,
        "mean": fusion.coefficients.mean(axis=0),
        "signal_variance": fusion.signal_variances,
    }
    for name, errors, weights in zip(MAPPINGS, fusion.error_variances, fusion.weights, strict=True):
        columns |= {f"{name}_error_variance": errors, f"{name}_weight": weights}
    return as_rows(columns)


def _quality(fits: Mapping[str, Any], apart: Floats) -> list[dict[str, Any]]:
    rows = [
        {
            "id": name,
            **{f"{kind}_residual_mm": fit[kind]["residual_mm"] for kind in MAPPINGS},
            "disagreement_mm": float(distance),
            "flags": "the mappings disagree" if score > THRESHOLD else "",
        }
        for (name, fit), distance, score in zip(
            fits.items(), apart, robust_scores(apart), strict=True
        )
    ]
    return sorted(rows, key=lambda row: -row["disagreement_mm"])
