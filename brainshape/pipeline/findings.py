"""The files of a vertex-wise test, which are the same in every study's result."""

from collections.abc import Mapping
from typing import Any

from brainshape.io.results import Result
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.tables import write_table
from brainshape.pipeline.run import Run
from brainshape.stats.findings import Findings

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
