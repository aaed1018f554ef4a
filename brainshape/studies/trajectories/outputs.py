"""What is written of the whole cohort: the template's mean maps, the tables and the report."""

from collections.abc import Mapping
from typing import Any

from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.pipeline.findings import write_findings
from brainshape.pipeline.glm import GlmTest
from brainshape.pipeline.run import Run
from brainshape.report import trajectories as report
from brainshape.studies.trajectories import result
from brainshape.studies.trajectories.random_field import RandomField
from brainshape.studies.trajectories.summary import Summary


def write_outputs(
    run: Run, summary: Summary, stems: Mapping[str, str], test: GlmTest | None, field: RandomField
) -> dict[str, Any]:
    """Returns what result.json holds of them."""
    differences = {f"difference {name}": values for name, values in field.differences.items()}
    template = summary.bare_template.with_arrays(summary.mean_maps() | differences)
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
        {"id": name, **{f"c{k}": value for k, value in enumerate(values)}}
        for name, values in field.coefficients.items()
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
    sections = report.change_sections(
        template, list(summary.subfields), summary.groups, tables, summary.unit
    )
    if test:
        sections += report.random_field_sections(
            template, field.differences, field.tests, field.subfields, summary.unit
        )
        sections += test.sections(run.progress.part(0.97, 1))
    flagged = sum(bool(row["flags"]) for row in subjects.values())
    run.write_report(
        "Change over time",
        f"Carried to the template: {len(stems)} of {len(stems) + len(run.failed)} people. "
        f"Flagged by QC: {flagged or 'none'}. {test.findings.summary if test else ''}",
        [*sections, report.qc_section(tables["subjects"], summary.unit)],
    )
    return {
        "groups": summary.groups,
        "subfields": list(summary.subfields),
        "tables": tables,
        "statistics": test and write_findings(run, test.findings, result.STATISTICS),
    }
