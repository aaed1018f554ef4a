"""From a cohort with a mapped measure to p-maps."""

from collections.abc import Mapping

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.reading import AnyPath
from brainshape.io.results import SUBJECTS
from brainshape.io.surfaces import read_mesh
from brainshape.io.tables import write_table
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.cohort.covariates import read_mapped_cohort, with_covariates
from brainshape.pipeline.findings import CLUSTERS, DESIGN, MAPS, REGIONS, write_findings
from brainshape.pipeline.glm import GlmTest, check_model, vertex_glm
from brainshape.pipeline.regions import read_regions
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.signals.smoothing import Smoother
from brainshape.studies.statistics import inputs
from brainshape.studies.statistics.result import StatisticsResult
from brainshape.studies.statistics.settings import StatisticsSettings

_LEAST_SUBJECTS = 2


def vertex_statistics(
    cohort: AnyPath,
    output: AnyPath,
    settings: StatisticsSettings | None = None,
    job: Job | None = None,
) -> StatisticsResult:
    """Fit a linear model at each vertex of a mapped measure, into the folder `output`.

    The cohort is the result of a mapping study, or a table. Its column `surface` names meshes with
    the same triangles, which hold the measure; or the measure is a column of overlay files.
    """
    settings, notes = settings or StatisticsSettings(), Notes()
    named = settings.measure or inputs.USUAL_MEASURES[0]
    table = with_covariates(read_mapped_cohort(cohort, named, notes), settings, notes)
    table.require_unique_ids()
    column = _file_column(table, named, settings)
    check_model(table, settings)
    mean = None if settings.surface_file else inputs.result_mean(table)
    given = settings.surface_file or mean
    with Run(
        StatisticsResult.kind,
        output,
        settings,
        job,
        cohort=table,
        columns=(column,),
        inputs=(given or "", settings.covariate_table, settings.mask_file, settings.region_file),
        writes=(MAPS, CLUSTERS, REGIONS, DESIGN, SUBJECTS),
        notes=notes,
    ) as run:
        surface, reading = read_mesh(given, notes) if given else None, run.progress.part(0, 0.1)
        if surface and column != "surface":
            values, measure = inputs.read_overlays(run, table, column, surface, reading), column
        else:
            values, surface, measure = inputs.read_point_arrays(
                run, table, settings.measure, surface, reading
            )
        run.require(values, _LEAST_SUBJECTS)
        assert surface
        parts = inputs.part_names(mean, surface)
        mask, regions = read_regions(settings, surface, notes, parts)
        values = _prepared(values, surface, mask, measure, settings, run.progress.part(0.1, 0.15))
        try:
            analysis = vertex_glm(
                run,
                surface,
                values,
                table,
                settings,
                run.progress.part(0.15, 0.85),
                measure=measure,
                unit="mm" if measure.lower() in ("thickness", "displacement") else "",
                regions=regions,
            )
        except InputError as error:
            raise run.with_failures(error) from None
        folder = run.finish(statistics=_write(run, analysis), measure=measure, convergence={})
    return StatisticsResult(folder)


def _file_column(table: Cohort, measure: str, settings: StatisticsSettings) -> str:
    """The column of overlay files, or else that of meshes."""
    if table.has(measure) and any(map(_names_a_file, table.texts(measure))):
        if not settings.surface_file and not inputs.result_mean(table):
            raise InputError(
                f"{table.path}: the files under {measure} hold values but no surface. "
                "Give the surface that they share as surface_file."
            )
        return measure
    if not table.has("surface"):
        raise InputError(
            f"{table.path}: there is no column surface, nor files under {measure}; the columns are "
            f"{', '.join(table.columns[:30])}. Name the column of overlay files as the measure."
        )
    return "surface"


def _names_a_file(text: str) -> bool:
    return bool(text.strip("0123456789.,+-eE"))


def _prepared(
    values: Mapping[str, Floats],
    surface: Surface,
    mask: Mask | None,
    measure: str,
    settings: StatisticsSettings,
    progress: Progress,
) -> dict[str, Floats]:
    """Masked and then smoothed, so that nothing missing or masked leaks into its neighbours."""
    data = np.array(list(values.values()))
    if settings.zeros == "missing" or (settings.zeros == "auto" and "thick" in measure.lower()):
        data[data == 0] = np.nan
    if mask is not None:
        data[:, ~mask] = np.nan
    if settings.fwhm:
        progress(0, "Smoothing")
        data = Smoother(surface, settings.fwhm)(data.T, progress=progress).T
    return dict(zip(values, data, strict=True))


def _write(run: Run, analysis: GlmTest) -> dict[str, object]:
    findings, design = analysis.findings, analysis.design
    rows = zip(findings.subjects, design.matrix.tolist(), strict=True)
    write_table(
        run.path(DESIGN),
        [{"id": name, **dict(zip(design.names, row, strict=True))} for name, row in rows],
    )
    means = zip(findings.subjects, analysis.means, strict=True)
    run.write_subjects({name: {"mean_value": mean} for name, mean in means})
    sections = analysis.sections(run.progress.part(0.85, 1))
    run.write_report(f"Vertex-wise statistics: {analysis.measure}", findings.summary, sections)
    return write_findings(run, findings)
