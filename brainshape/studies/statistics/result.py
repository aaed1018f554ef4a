"""The files of a vertex-wise test, in its own result folder or in another study's."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from brainshape.geometry.surface import Surface
from brainshape.io.results import Result
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.tables import write_table
from brainshape.stats.findings import Findings
from brainshape.studies.run import Run

MAPS, CLUSTERS, REGIONS, DESIGN = "result.vtp", "clusters.csv", "regions.csv", "design.csv"


def write_findings(run: Run, findings: Findings, prefix: str = "") -> dict[str, Any]:
    """Write the maps and tables under names that start with `prefix`; return their record."""
    write_surface(findings.surface, run.path(prefix + MAPS))
    write_table(run.path(prefix + REGIONS), findings.shares)
    if clusters := findings.clusters():
        write_table(run.path(prefix + CLUSTERS), clusters)
    else:
        run.path(prefix + CLUSTERS).write_text("cluster,vertices,area_mm2\n")
    return findings.record()


def read_findings(result: Result, record: Mapping[str, Any], prefix: str = "") -> Findings:
    """What `write_findings` wrote and returned."""
    return Findings.from_record(read_mesh(result.file(prefix + MAPS)), record)


class StatisticsResult(Result):
    """A linear model fitted at each vertex of a common surface."""

    kind = "statistics"

    @cached_property
    def findings(self) -> Findings:
        """The maps, with their clusters and each region's share of low p-values."""
        return read_findings(self, self.record["statistics"])

    @property
    def surface(self) -> Surface:
        """The common surface with every map as a point array (docs/statistics.md)."""
        return self.findings.surface
