"""From a cohort table to a shape-complex atlas."""

from dataclasses import replace
from typing import Any

import numpy as np

from brainshape.complexes.atlas import Atlas, Ladder, field_of, levelled
from brainshape.complexes.densities import density
from brainshape.complexes.distances import voxel_size
from brainshape.complexes.grids import Grid, resampled
from brainshape.complexes.labelling import territories
from brainshape.complexes.mean import MeanSettings, mean_shape
from brainshape.complexes.modes import principal_modes, quality_curves
from brainshape.complexes.surfaces import labelled_border
from brainshape.errors import InputError
from brainshape.geometry.hypersphere import Centre
from brainshape.geometry.volume import Volume
from brainshape.io.file_names import safe_file_names
from brainshape.io.reading import AnyPath
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.io.volumes import write_volume
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import read_cohort
from brainshape.pipeline.cohort.covariates import with_covariates
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.report import complexes as report
from brainshape.report.page import Section
from brainshape.studies.complex_atlas import outputs, result
from brainshape.studies.complex_atlas.cohort import Complexes
from brainshape.studies.complex_atlas.group_tests import design_of
from brainshape.studies.complex_atlas.groupwise import align_groupwise, choose_grids
from brainshape.studies.complex_atlas.result import ComplexAtlasResult, Rows
from brainshape.studies.complex_atlas.settings import ComplexAtlasSettings
from brainshape.studies.complex_atlas.storage import save_atlas
from brainshape.studies.complex_atlas.subjects import IMAGE, LABELS
from brainshape.studies.complex_atlas.template import keep_topology, label_template

_WRITES = (
    *outputs.WRITES, "alone", "model", "modes", result.DISTANCE, result.DENSITY, result.KEPT,
    result.MODES, result.TOPOLOGY, result.CONVERGENCE,
)  # fmt: skip
_EXTREMES = {"minus-3sd": -3.0, "plus-3sd": 3.0}
_MODES_DRAWN = 3


def build_complex_atlas(
    cohort: AnyPath,
    output: AnyPath,
    settings: ComplexAtlasSettings | None = None,
    job: Job | None = None,
) -> ComplexAtlasResult:
    """Build the atlas of a set of structures, and measure the cohort against it, in `output`.

    The cohort's column `labels` names 2D or 3D label volumes, and `image`, if there is one, the
    images that they were drawn on.
    """
    settings, notes = settings or ComplexAtlasSettings(), Notes()
    table = with_covariates(read_cohort(cohort, notes), settings, notes)
    table.require(LABELS)
    table.require_unique_ids()
    if settings.reference and settings.reference not in (row.id for row in table):
        raise InputError(
            f"{table.path}: no subject has the id {settings.reference}. "
            "Give one of its ids as the reference, or none."
        )
    with_images = settings.use_images and table.has(IMAGE) and settings.align != "none"
    with Run(
        ComplexAtlasResult.kind,
        output,
        settings,
        job,
        cohort=table,
        columns=(LABELS, IMAGE),
        inputs=(settings.label_table, settings.covariate_table),
        writes=_WRITES,
        notes=notes,
    ) as run:
        subjects, part = Complexes(run, table, least=2), run.progress.part
        design_of(subjects, settings)
        subjects.read(settings.structures, settings, with_images, part(0, 0.2))
        transforms, template, moves = align_groupwise(
            subjects, settings, with_images, part(0.2, 0.45)
        )
        grids = choose_grids(subjects, transforms, template, settings.spacing)
        subjects.place(transforms, grids, part(0.45, 0.6))
        atlas, centre, curves = _average(subjects, grids, settings, part(0.6, 0.75))
        own, own_sections = _write_atlas(subjects, atlas, centre, curves, settings, part(0.75, 0.8))
        details, sections, summary = outputs.write_measures(subjects, atlas, settings, part(0.8, 1))
        run.write_report("Shape-complex atlas", f"Built from {summary}", sections + own_sections)
        convergence = {
            "converged": centre.converged,
            "steps": centre.history,
            "alignment_mm": moves,
        }
        folder = run.finish(**details, **own, convergence=convergence)
    return ComplexAtlasResult(folder)


def _average(
    cohort: Complexes, grids: list[Grid], settings: ComplexAtlasSettings, progress: Progress
) -> tuple[Atlas, Centre, Rows]:
    """The atlas, how its centre was found, and the quality curves of its modes."""
    means, notes = MeanSettings.from_record(settings.record()), cohort.run.notes
    progress(0, "Averaging")
    alone = [
        mean_shape(means.densities(cohort.distances(region), progress), grid, means)[0]
        for region, grid in enumerate(grids[1:], 1)
    ]
    densities = means.densities(cohort.distances(0), progress.part(0.15, 1))
    whole, centre = mean_shape(densities, grids[0], means)
    if not whole.mask.any():
        raise InputError(
            f"{cohort.table.path}: the mean shape is empty at the paper's level, as the subjects "
            "overlap too little. Lower hbar, or set the level to volume."
        )
    if not centre.converged:
        notes.warn(
            f"The {settings.centre} did not settle in {len(centre.history)} steps. Raise hbar."
        )
    modes = principal_modes(densities, grids[0], centre.coefficients, settings.modes)
    curves = quality_curves(
        densities.gram, centre.coefficients, settings.seed, progress.part(0.3, 0.4)
    )
    progress(0.4, "Carrying labels onto the atlas")
    template = label_template(cohort, grids[0], settings.reference)
    regions = territories(template, grids[0].volume(whole.mask))
    whole = replace(whole, field=levelled(whole.field, means, regions, alone))

    def field_at(hbar: float) -> Volume:
        if hbar == means.hbar:
            return whole.field
        other = replace(means, hbar=hbar)
        return field_of(densities.distances, other, regions, alone, progress.part(0.6, 1))

    progress(0.6, "Averaging at other values of hbar")
    ladder = Ladder.of(field_at, means.hbar, voxel_size(regions))
    atlas = Atlas(means, whole, alone, regions, modes, ladder)
    labels = atlas.labels().values
    for number, name in enumerate(cohort.names, 1):
        if not (labels == number).any():
            notes.warn(
                f"{name} is too small or too variable to show in the atlas of the whole complex. "
                "Use its atlas alone."
            )
    return atlas, centre, curves


def _write_atlas(
    cohort: Complexes,
    atlas: Atlas,
    centre: Centre,
    curves: Rows,
    settings: ComplexAtlasSettings,
    progress: Progress,
) -> tuple[dict[str, Any], list[Section]]:
    """Write what only an atlas has. Returns what result.json holds of it, and its sections."""
    run, grid, distance = cohort.run, atlas.grid, atlas.whole.distance
    progress(0, "Writing the atlas")
    save_atlas(run.path(result.MODEL), atlas)
    write_volume(distance, run.path(result.DISTANCE))
    psi = density(distance.values, settings.hbar) / np.float32(np.sqrt(distance.voxel_volume))
    write_volume(grid.volume(psi), run.path(result.DENSITY))
    stems = safe_file_names(cohort.names)
    for number, (name, shape) in enumerate(zip(cohort.names, atlas.alone, strict=True), 1):
        labels = Grid.of(shape.field).volume(shape.mask * np.uint8(number))
        write_volume(resampled(labels, grid), run.path(result.ALONE.format(stems[name])))
    write_table(
        run.path(result.CONVERGENCE),
        [{"iteration": k, "step": step} for k, step in enumerate(centre.history, 1)],
    )
    if curves:
        write_table(run.path(result.MODES), curves)
    drawn = {}
    for mode in range(1, len(atlas.modes.fields) + 1):
        progress(0.3)
        for side, score in _EXTREMES.items():
            field = atlas.reshaped(settings.hbar, [0.0] * (mode - 1) + [score])
            surface = labelled_border(field, atlas.territories)
            write_volume(
                atlas.labels(field), run.path(result.MODE_SHAPE.format(mode, side, "nii.gz"))
            )
            if len(surface.faces):
                write_surface(surface, run.path(result.MODE_SHAPE.format(mode, side, "vtp")))
                if mode <= _MODES_DRAWN:
                    drawn[f"Mode {mode} at {score:+g} SD"] = surface
    kept, topology = keep_topology(cohort, atlas.labels(), settings.reference)
    write_volume(kept, run.path(result.KEPT))
    write_table(run.path(result.TOPOLOGY), topology)
    progress(0.7)
    sections = [
        report.mode_section(drawn, curves),
        report.topology_section(topology),
        report.mean_section(distance, psi, atlas.labels(), centre.history),
    ]
    return {"modes": curves, "topology": topology}, sections
