"""From a cohort table to corresponded meshes, their mean and a connectivity atlas."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from brainshape.errors import InputError
from brainshape.io.file_names import safe_file_names
from brainshape.io.reading import AnyPath
from brainshape.io.results import QUALITY, SUBJECTS
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, read_cohort
from brainshape.pipeline.mapping import warn_of_unshared_context
from brainshape.pipeline.run import Run
from brainshape.report.cohort import atlas_section, cohort_sections
from brainshape.rmos.features import CONTEXT_PREFIX, CURVATURE, feature_weights
from brainshape.studies.striatum import connectivity
from brainshape.studies.striatum.correspondence import Correspondence
from brainshape.studies.striatum.qc import qc_table
from brainshape.studies.striatum.regions import region_names
from brainshape.studies.striatum.result import (
    ATLAS,
    CORRESPONDED,
    MAPPING,
    MEAN,
    SURFACE,
    StriatumResult,
)
from brainshape.studies.striatum.settings import StriatumSettings
from brainshape.studies.striatum.subjects import map_to_reference, prepare

Summaries = Mapping[str, Mapping[str, Any]]  # by id

_WRITES = ("surfaces", "maps", "corresponded", MEAN, ATLAS, QUALITY, SUBJECTS)


def map_cohort(
    cohort: AnyPath,
    output: AnyPath,
    settings: StriatumSettings | None = None,
    job: Job | None = None,
) -> StriatumResult:
    """Map every subject's striatum, or other structure, to a reference, into the folder `output`.

    The cohort's column `labels` names label volumes, or `surface` ready meshes. With `tractogram`
    (and perhaps `parcellation`) or `probtrackx`, a connectivity atlas is made too.
    """
    settings, notes = settings or StriatumSettings(), Notes()
    table = read_cohort(cohort, notes)
    column = "surface" if table.has("surface") and not table.has("labels") else "labels"
    _check(table, column, settings)
    stems = safe_file_names(row.id for row in table)
    with Run(
        StriatumResult.kind,
        output,
        settings,
        job,
        cohort=table,
        columns=(column, *connectivity.COLUMNS),
        inputs=(settings.label_table, settings.parcellation_table),
        writes=_WRITES,
        notes=notes,
    ) as run:
        files = {name: run.path(SURFACE.format(stem)) for name, stem in stems.items()}
        shapes = run.map(
            "Making surfaces",
            prepare,
            {row.id: (row, column, settings, files[row.id]) for row in table},
            run.progress.part(0, 0.3),
        )
        run.require(shapes, 1)
        features = _shared_features(shapes, settings, run)
        shapes = {name: shape for name, shape in shapes.items() if name not in run.failed}
        reference = _reference(shapes, settings.reference, run)
        tasks = {
            name: (
                (files[name], files[reference]),
                (name, reference),
                replace(settings, features=features),
                run.path(MAPPING.format(stems[name])),
            )
            for name in shapes
        }
        maps = run.map("Mapping", map_to_reference, tasks, run.progress.part(0.3, 0.92))
        run.require(maps, min(len(shapes), 2))
        stems = {name: stems[name] for name in maps}
        details = _write_summary(run, stems, reference, shapes, maps, settings)
        folder = run.finish(
            reference=reference,
            subjects=stems,
            features=features,
            convergence={name: own["convergence"] for name, own in maps.items()},
            **details,
        )
    return StriatumResult(folder)


def _check(table: Cohort, column: str, settings: StriatumSettings) -> None:
    table.require(column)
    table.require_unique_ids()
    feature_weights(settings.features)
    region_names(settings.regions)
    if settings.reference and settings.reference not in (row.id for row in table):
        raise InputError(
            f"{table.path}: no subject has the id {settings.reference}. "
            "Give one of its ids as the reference, or none."
        )


def _shared_features(shapes: Summaries, settings: StriatumSettings, run: Run) -> tuple[str, ...]:
    """The features for every map. Whoever lacks a chosen one, other than a neighbour, fails."""
    arrays = [shape["arrays"] for shape in shapes.values()]
    unshared = warn_of_unshared_context(arrays, list(shapes), run.notes)
    if not settings.features:
        context = {name for name in arrays[0] if name.startswith(CONTEXT_PREFIX)}
        return (CURVATURE, *sorted(context.difference(unshared)))
    chosen = [entry for entry in settings.features if entry.split("=")[0].strip() not in unshared]
    for name, shape in shapes.items():
        if lacking := set(feature_weights(chosen)) - {CURVATURE, *shape["arrays"]}:
            run.failed[name] = (
                f"there is no array {min(lacking)} to use as a feature. "
                f"Choose among {', '.join(shape['arrays']) or CURVATURE}."
            )
    run.require([name for name in shapes if name not in run.failed], 1)
    return tuple(chosen) or (CURVATURE,)


def _reference(shapes: Summaries, given: str, run: Run) -> str:
    """The given subject, or else the one whose signature is nearest to all the others."""
    if given in run.failed:
        raise InputError(f"The reference {given} failed, so choose another. {run.failed[given]}")
    signatures = np.array([shape["signature"] for shape in shapes.values()])
    return given or list(shapes)[int(cdist(signatures, signatures).sum(axis=1).argmin())]


def _write_summary(
    run: Run,
    stems: Mapping[str, str],
    reference: str,
    shapes: Summaries,
    maps: Summaries,
    settings: StriatumSettings,
) -> dict[str, Any]:
    """Write what concerns the whole cohort, and return what result.json holds of it."""
    run.progress(0.92, "Averaging")
    mirrored = [own["mirrored"] for own in maps.values()]
    cohort = Correspondence.read(run.folder, stems, reference, mirrored, settings.remove_size)
    write_surface(cohort.mean, run.path(MEAN))
    for name, surface in cohort.corresponded.items():
        write_surface(surface, run.path(CORRESPONDED.format(stems[name])))
    quality = qc_table(cohort, shapes, maps)
    write_table(run.path(QUALITY), quality)
    run.write_subjects(
        {name: {"surface": CORRESPONDED.format(stem)} for name, stem in stems.items()}
    )

    progress = run.progress.part(0.93, 1)
    sections = cohort_sections(cohort.mean, cohort.aligned, quality, progress)
    regions, atlas = (
        region_names(settings.regions),
        connectivity.cohort_atlas(cohort, settings, run.notes),
    )
    if atlas:
        write_surface(atlas, run.path(ATLAS))
        sections.insert(1, atlas_section(atlas, regions, settings.probability_threshold / 100))
    flagged = sum(bool(row["flags"]) for row in quality)
    run.write_report(
        f"Cohort map: {settings.structure}" if "part" in cohort.mean.arrays else "Cohort map",
        f"Mapped by RMOS to {reference}: {len(stems)} of {len(stems) + len(run.failed)} subjects. "
        f"Flagged for a look: {flagged or 'none'}.",
        sections,
    )
    return {"quality": quality, "regions": regions if atlas else []}
