"""What is written of the whole cohort: its meshes, tables and report."""

from collections.abc import Mapping
from typing import Any

from brainshape.geometry.surface import Surface
from brainshape.io.results import QUALITY
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.pipeline.run import Run
from brainshape.report.cohort import atlas_section, cohort_sections
from brainshape.studies.striatum.correspondence import Correspondence
from brainshape.studies.striatum.regions import region_names
from brainshape.studies.striatum.result import ATLAS, CORRESPONDED, MEAN
from brainshape.studies.striatum.settings import StriatumSettings


def write_outputs(
    run: Run,
    stems: Mapping[str, str],
    cohort: Correspondence,
    qc: list[dict[str, Any]],
    atlas: Surface | None,
    settings: StriatumSettings,
) -> dict[str, Any]:
    """Returns what result.json holds of them."""
    write_surface(cohort.mean, run.path(MEAN))
    for name, surface in cohort.corresponded.items():
        write_surface(surface, run.path(CORRESPONDED.format(stems[name])))
    write_table(run.path(QUALITY), qc)
    run.write_subjects(
        {name: {"surface": CORRESPONDED.format(stem)} for name, stem in stems.items()}
    )
    sections = cohort_sections(cohort.mean, cohort.aligned, qc, run.progress.part(0.93, 1))
    regions = region_names(settings.regions)
    if atlas:
        write_surface(atlas, run.path(ATLAS))
        sections.insert(1, atlas_section(atlas, regions, settings.probability_threshold / 100))
    flagged = sum(bool(row["flags"]) for row in qc)
    run.write_report(
        f"Cohort map: {settings.structure}" if "part" in cohort.mean.arrays else "Cohort map",
        f"Mapped by RMOS to {cohort.reference or 'a template'}: {len(stems)} of "
        f"{len(stems) + len(run.failed)} subjects. Flagged by QC: {flagged or 'none'}.",
        sections,
    )
    return {"quality": qc, "regions": regions if atlas else []}
