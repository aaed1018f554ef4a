"""Vertex-wise statistics on any mapped measure, as a study or as a step of another.

Another study inherits `ModelSettings` in its settings, and then::

    cohort = with_covariates(cohort, settings, notes)    # joins settings.covariate_table
    if settings.asks_for_test:
        check_model(cohort, settings)                     # refuses before the long work
    with Run(..., writes=(..., "statistics"), inputs=(settings.covariate_table,)) as run:
        analysis = analyse(run, surface, values_by_id, cohort, settings, progress,
                           measure="thickness", unit="mm", regions={"entorhinal": mask})
        analysis.findings.surface.arrays                  # t, p, p_fdr, p_fwe, p_tfce, ...
        record = write_findings(run, analysis.findings, "statistics/")
        run.write_report(title, analysis.findings.summary, analysis.sections())
        run.finish(statistics=record)

Its result reads them back with ``read_findings(self, self.record["statistics"], "statistics/")``,
and its module draws them with `BrainShapeSlicer.findings.drawFindings`.
"""

from brainshape.stats.findings import Findings
from brainshape.stats.settings import ModelSettings
from brainshape.studies.statistics.analysis import Analysis, analyse, check_model
from brainshape.studies.statistics.cohort import with_covariates
from brainshape.studies.statistics.result import StatisticsResult, read_findings, write_findings
from brainshape.studies.statistics.settings import StatisticsSettings
from brainshape.studies.statistics.study import vertex_statistics

__all__ = [
    "Analysis",
    "Findings",
    "ModelSettings",
    "StatisticsResult",
    "StatisticsSettings",
    "analyse",
    "check_model",
    "read_findings",
    "vertex_statistics",
    "with_covariates",
    "write_findings",
]
