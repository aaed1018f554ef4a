"""From a table of scans over time to Jacobian maps on one template, and their tests."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.file_names import safe_file_names
from brainshape.io.reading import AnyPath
from brainshape.io.results import SUBJECTS
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.tables import write_table
from brainshape.jobs.job import Job
from brainshape.lddmm import Term
from brainshape.lddmm.matching import with_widths
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, read_cohort
from brainshape.pipeline.cohort.covariates import with_covariates
from brainshape.pipeline.findings import write_findings
from brainshape.pipeline.glm import check_model, rows_for, vertex_glm
from brainshape.pipeline.run import Run
from brainshape.pipeline.structures.surfaces import load_shape
from brainshape.report import trajectories as report
from brainshape.studies.trajectories import result
from brainshape.studies.trajectories.random_field import random_field
from brainshape.studies.trajectories.result import TrajectoriesResult
from brainshape.studies.trajectories.settings import TrajectoriesSettings
from brainshape.studies.trajectories.summary import Summary, subfields_of
from brainshape.studies.trajectories.template import chosen_reference, estimated_template
from brainshape.studies.trajectories.transport import carry
from brainshape.studies.trajectories.visits import by_person, people_in, prepare

_TABLES = ("visits.csv", "subfields.csv", "groups.csv", "coefficients.csv", SUBJECTS)
_WRITES = ("surfaces", "baselines", "on_template", "statistics", result.TEMPLATE, *_TABLES)


def compare_trajectories(
    cohort: AnyPath,
    output: AnyPath,
    settings: TrajectoriesSettings | None = None,
    job: Job | None = None,
) -> TrajectoriesResult:
    """Measure each person's change, carry it to a template and test it, into the folder `output`.

    The cohort has a row for each scan: the person's `id`, the `time`, and a `surface` or `labels`.
    Groups and covariates are read from each person's first scan.
    """
    settings, notes = settings or TrajectoriesSettings(), Notes()
    table = with_covariates(by_person(read_cohort(cohort, notes), notes), settings, notes)
    column = "labels" if table.has("labels") and not table.has("surface") else "surface"
    table.require(column)
    people, refused = people_in(table, column, settings, notes)
    if settings.reference and settings.reference not in (*people, *refused):
        raise InputError(
            f"{table.path}: nobody has the id {settings.reference}. "
            "Give one of its ids as the reference, or none."
        )
    if settings.asks_for_test:
        check_model(rows_for(table, people), settings)
    stems = safe_file_names(people)
    with Run(
        TrajectoriesResult.kind,
        output,
        settings,
        job,
        cohort=table,
        columns=(column,),
        inputs=(settings.label_table, settings.template_file, settings.covariate_table),
        writes=_WRITES,
        notes=notes,
    ) as run:
        run.failed |= refused
        given = settings.template_file and load_shape(Path(settings.template_file), settings, notes)
        files = {
            name: [run.path(result.SURFACE.format(stems[name], k)) for k in range(len(own.rows))]
            for name, own in people.items()
        }
        tasks: dict[str, Any] = {n: (people[n], column, settings, files[n]) for n in people}
        spreads = run.map("Making surfaces", prepare, tasks, run.progress.part(0, 0.3))
        run.require(spreads, 1)
        reference = "" if given else chosen_reference(spreads, settings.reference, run)
        template, moves = given or read_mesh(files[reference][0]), list[float]()
        # One width for everyone makes their momenta comparable, and a bad one is refused once.
        whole = Term(template, template, names=(str(settings.template_file or reference),) * 2)
        settings = replace(settings, flow_width=with_widths([whole], settings)[0])
        if not given:
            baselines, progress = {n: files[n][0] for n in spreads}, run.progress.part(0.3, 0.55)
            template, moves = estimated_template(run, baselines, reference, settings, progress)
        write_surface(template, bare := run.scratch / result.TEMPLATE)
        for pattern in (result.BASELINE, result.MAPS):
            run.path(pattern)
        tasks = {
            name: (name, people[name].years, run.folder, stems[name], bare, settings)
            for name in spreads
            if name not in run.failed
        }
        fits = run.map("Carrying change", carry, tasks, run.progress.part(0.55, 0.88))
        run.require(fits, 1)
        stems = {name: stems[name] for name in fits}
        maps = {name: read_mesh(run.folder / result.MAPS.format(stems[name])) for name in fits}
        subfields = subfields_of(template, maps, settings, notes)
        summary = Summary(template, subfields, people, maps, fits, settings.group)
        folder = run.finish(
            **_write_summary(run, summary, stems, table, settings),
            subjects=stems,
            reference=reference,
            flow_width=settings.flow_width,
            template_moves_mm=moves,
            convergence={name: fit["convergence"] for name, fit in fits.items()},
        )
    return TrajectoriesResult(folder)


def _write_summary(
    run: Run, summary: Summary, stems: dict[str, str], table: Cohort, settings: TrajectoriesSettings
) -> dict[str, Any]:
    """Write what concerns the whole cohort, and return what result.json holds of it."""
    plain, analysis = Surface(summary.template.points, summary.template.faces), None
    if settings.asks_for_test:
        values = {name: own.arrays["log_jacobian_per_year"] for name, own in summary.maps.items()}
        try:
            analysis = vertex_glm(
                run,
                plain,
                values,
                table,
                settings,
                run.progress.part(0.88, 0.93),
                measure="log-Jacobian per year",
                regions=summary.subfields,
            )
        except InputError as error:  # People have failed since the model was checked.
            run.notes.warn(f"Nothing was tested. {error}")
            settings = replace(settings, group="", predictor="", one_sample=False)
    field = random_field(summary, table, settings, run.progress.part(0.93, 0.95))
    differences = {f"difference {name}": own for name, own in field.differences.items()}
    template = plain.with_arrays(summary.mean_maps() | differences)
    write_surface(template, run.path(result.TEMPLATE))

    subjects = summary.subject_rows()
    run.write_subjects({n: {"surface": result.MAPS.format(stems[n]), **subjects[n]} for n in stems})
    tables = {
        "subjects": [{"id": name, **row} for name, row in subjects.items()],
        "visits": summary.visit_rows(),
        "groups": summary.group_rows(),
        "tests": field.tests,
    }
    coefficients = [
        {"id": name, **{f"c{k}": value for k, value in enumerate(own)}}
        for name, own in field.coefficients.items()
    ]
    for name, rows in {
        "visits": tables["visits"],
        "groups": tables["groups"],
        "subfields": summary.subfield_rows(),
        "coefficients": coefficients,
        f"{result.STATISTICS}random_field": field.tests,
        f"{result.STATISTICS}coefficients": field.components,
        f"{result.STATISTICS}subfields": field.subfields,
    }.items():
        if rows:
            write_table(run.path(f"{name}.csv"), rows)

    run.progress(0.95, "Drawing the report")
    sections = report.change_sections(template, list(summary.subfields), summary.groups, tables)
    if analysis:
        sections += report.random_field_sections(
            template, field.differences, field.tests, field.subfields
        )
        sections += analysis.sections(run.progress.part(0.97, 1))
    flagged = sum(bool(row["flags"]) for row in subjects.values())
    run.write_report(
        "Change over time",
        f"Carried to the template: {len(stems)} of {len(stems) + len(run.failed)} people. "
        f"Flagged for a look: {flagged or 'none'}. {analysis.findings.summary if analysis else ''}",
        [*sections, report.quality_section(tables["subjects"])],
    )
    return {
        "groups": summary.groups,
        "subfields": list(summary.subfields),
        "tables": tables,
        "statistics": analysis and write_findings(run, analysis.findings, result.STATISTICS),
    }
