"""What every vertex-wise test ends with: its findings, and their files in the result."""

from collections.abc import Mapping, Sequence
from typing import Any

from brainshape.arrays import Floats, Mask
from brainshape.geometry.surface import Surface
from brainshape.io.results import Result
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.tables import write_table
from brainshape.pipeline.run import Run
from brainshape.stats.design import Design
from brainshape.stats.findings import Findings
from brainshape.stats.permutations import Permutations
from brainshape.stats.settings import GroupSettings

MAPS, CLUSTERS, REGIONS, DESIGN = "result.vtp", "clusters.csv", "regions.csv", "design.csv"


def findings_of(
    surface: Surface,
    maps: Mapping[str, Floats],
    regions: Mapping[str, Mask] | None,
    description: str,
    ids: Sequence[str],
    permutations: Permutations,
    settings: GroupSettings,
    design: Design,
) -> Findings:
    """Any test's findings. `maps` has its statistic, `p`, and what `corrected` makes of those."""
    return Findings.of(
        surface,
        maps,
        regions,
        description=description,
        subjects=tuple(ids),
        permutations=len(permutations),
        exact=permutations.exact,
        alpha=settings.alpha,
        design=design.sentences,
        threats=design.threats,
        people=len(design.people.counts) if design.people and not design.people.matched else 0,
    )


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
