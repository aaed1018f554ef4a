"""From a cohort with a mapped measure to p-maps."""

from collections.abc import Mapping

import numpy as np

from brainshape.arrays import Floats, Ints, Mask
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.reading import AnyPath
from brainshape.io.results import SUBJECTS
from brainshape.io.sides import side_of
from brainshape.io.tables import write_table
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, CohortSource, load_cohort
from brainshape.pipeline.findings import CLUSTERS, DESIGN, MAPS, REGIONS, write_findings
from brainshape.pipeline.glm import GlmTest, check_model, vertex_glm
from brainshape.pipeline.masks import read_regions
from brainshape.pipeline.regions import Region
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.signals.smoothing import Smoother
from brainshape.studies.statistics import inputs
from brainshape.studies.statistics.result import StatisticsResult
from brainshape.studies.statistics.settings import StatisticsSettings

_LEAST_SUBJECTS = 2


def vertex_statistics(
    cohort: CohortSource,
    output: AnyPath,
    settings: StatisticsSettings | None = None,
    job: Job | None = None,
) -> StatisticsResult:
    """Fit a GLM at each vertex of a mapped measure, and correct it by permutation and TFCE.

    Args:
        cohort: The result folder of a mapping study, a table or a DataFrame. Its column `surface`
            names meshes with the same triangles, which hold the measure; or the measure is a
            column of overlay files.
        output: The folder to write.
        settings: See `StatisticsSettings`.
        job: The workers, and who hears of progress.

    Example:
        >>> settings = brainshape.StatisticsSettings(group="group", permutations=99)
        >>> result = brainshape.vertex_statistics("cortices/cohort.csv", "tested", settings)
        >>> result.findings.description
        'thickness: patient minus control'
    """
    settings, notes = settings or StatisticsSettings(), Notes()
    named = settings.measure or inputs.USUAL_MEASURES[0]
    table = _with_inputs(load_cohort(cohort, settings, notes, named), named, settings)
    check_model(table, settings)
    mean = None if settings.surface_file else inputs.result_mean(table)
    given = settings.surface_file or mean
    with Run(
        StatisticsResult.kind,
        output,
        settings,
        job,
        cohort=table,
        inputs=(given or "", settings.covariate_table, settings.mask_file, settings.region_file),
        writes=(MAPS, CLUSTERS, REGIONS, DESIGN, SUBJECTS),
        notes=notes,
    ) as run:
        # Everyone's measure is read on the common surface, and left out on their medial wall.
        surface = inputs.read_common(given, notes) if given else None
        side, reading = side_of(settings.surface_file, notes), run.progress.part(0, 0.1)
        if surface and (name := table.inputs[0]) != "surface":
            values = inputs.read_overlays(run, table, name, surface, side, reading)
        else:
            values, surface, name = inputs.read_point_arrays(
                run, table, settings.measure, surface, reading
            )
        inputs.warn_of_misleading_measure(table, name, run)
        measure = inputs.declared(name, settings.zeros)
        values = inputs.on_cortex(run, table, values, measure)
        run.require(values, _LEAST_SUBJECTS)
        assert surface

        # It is masked and smoothed.
        mask, regions = read_regions(settings, {side: surface}, notes)
        regions = regions if settings.region_file else inputs.part_regions(mean, surface)
        values = _smoothed(values, surface, mask, settings.fwhm, run.progress.part(0.1, 0.15))

        # A GLM is fitted at each vertex, and its p-values are corrected by permutation.
        progress = run.progress.part(0.15, 0.85)
        try:
            test = vertex_glm(
                run, surface, values, table, settings, progress, measure=measure, regions=regions
            )
        except InputError as error:
            raise run.with_failures(error) from None
        folder = run.finish(statistics=_write(run, test), measure=name, convergence={})
    return StatisticsResult(folder)


def _with_inputs(table: Cohort, measure: str, settings: StatisticsSettings) -> Cohort:
    """The first input is the column of overlay files, or else that of meshes."""
    # A result's table keeps its cohort's columns, whose labels lie on other meshes.
    wall = [] if inputs.is_of_result(table) else ["cortex"]
    if table.names_files(measure):
        if not settings.surface_file and not inputs.result_mean(table):
            raise InputError(
                f"{table.path}: the files under {measure} hold values but no surface. "
                "Give the surface that they share as surface_file."
            )
        return table.with_inputs([measure], wall)
    if not table.has("surface"):
        raise InputError(
            f"{table.path}: there is no column surface, nor files under {measure}; the columns are "
            f"{', '.join(table.columns[:30])}. Name the column of overlay files as the measure."
        )
    return table.with_inputs(["surface"], wall)


def _smoothed(
    values: Mapping[str, Floats], surface: Surface, mask: Mask, fwhm: float, progress: Progress
) -> dict[str, Floats]:
    """Masked and then smoothed, so that nothing missing or masked leaks into its neighbours."""
    data = np.array(list(values.values()))
    data[:, ~mask] = np.nan
    if fwhm:
        progress(0, "Smoothing")
        vertices: Ints = np.arange(len(surface.points))
        if not (surface.face_areas.all() and surface.vertex_areas.all()):  # as fsaverage's lh.orig
            sound = Region.of(surface, "the common surface", Notes())
            surface, vertices = sound.surface, sound.vertices
        smoothed = Smoother(surface, fwhm)(data.T[vertices], progress=progress).T
        data[:], data[:, vertices] = np.nan, smoothed
    return dict(zip(values, data, strict=True))


def _write(run: Run, test: GlmTest) -> dict[str, object]:
    findings, design = test.findings, test.design
    rows = zip(findings.subjects, design.matrix.tolist(), strict=True)
    write_table(
        run.path(DESIGN),
        [{"id": name, **dict(zip(design.names, row, strict=True))} for name, row in rows],
    )
    means = zip(findings.subjects, test.means, strict=True)
    run.write_subjects({name: {"mean_value": mean} for name, mean in means})
    sections = test.sections(run.progress.part(0.85, 1))
    run.write_report(f"Vertex-wise statistics: {test.measure.name}", findings.summary, sections)
    return write_findings(run, findings)
