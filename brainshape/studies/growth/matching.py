"""The template, and the work on each scan: matching the template to it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.geometry.crossings import parted
from brainshape.geometry.surface import Surface
from brainshape.io.flows import read_flow, write_flow
from brainshape.io.results import read_arrays, write_arrays
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.lddmm import MatchSettings
from brainshape.lddmm.alignment import rotation_degrees
from brainshape.lddmm.regression import Measured, match_scan, mean_flow, measured, stays_upright
from brainshape.notes import Notes
from brainshape.pipeline.checkpoints import digest
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.studies.growth.settings import GrowthSettings

_MOST_SCANS = 8  # spread over the sizes; a template only has to lie amid the cohort
_ITERATIONS = 12
_UPRIGHT_SHARE = 0.7


def share_orientation(
    run: Run, template: Path, scans: Mapping[str, Path], progress: Progress
) -> bool:
    """Whether most of these scans lie about as the template does. If so, that settles doubts."""
    tasks = {name: (template, scans[name]) for name in _some(scans) if scans[name] != template}
    upright = run.map("Comparing poses", _is_upright, tasks, progress)
    return sum(upright.values()) >= _UPRIGHT_SHARE * len(upright)


def estimated_template(
    run: Run,
    start: Path,
    scans: Mapping[str, Path],
    settings: GrowthSettings,
    oriented: bool,
    progress: Progress,
) -> Surface:
    """The `start`, with its structures apart, moved to the mean of scans in order of size."""
    template, rounds = parted(read_mesh(start)), settings.template_rounds
    matching = MatchSettings.from_record(settings.record())
    matching = replace(matching, iterations=min(settings.iterations, _ITERATIONS))
    for number in range(rounds):
        stem = run.scratch / f"template-{digest([template.points.tolist(), list(scans)])}"
        write_surface(template, file := stem.with_suffix(".vtp"))
        flows = {name: Path(f"{stem}-{k}.npz") for k, name in enumerate(_some(scans))}
        tasks = {name: (file, scans[name], name, matching, oriented, flows[name]) for name in flows}
        part = progress.part(number / rounds, (number + 1) / rounds)
        done = run.map(f"Template, round {number + 1}", _match, tasks, part, depends_on=stem.name)
        run.require(done, 1)
        sure = [name for name, unsure in done.items() if not unsure] or list(done)
        template = mean_flow([read_flow(flows[name]) for name in sure]).apply(template)
    return parted(template)


def measure_scans(
    run: Run,
    template: Surface,
    scans: Mapping[str, Path],
    settings: GrowthSettings,
    oriented: bool,
    progress: Progress,
) -> tuple[dict[str, Measured], dict[str, dict[str, Any]]]:
    """Each scan at the template's vertices, and how well it was matched."""
    stem = run.scratch / f"measured-{digest([template.points.tolist(), oriented])}"
    write_surface(template, file := stem.with_suffix(".vtp"))
    matching = MatchSettings.from_record(settings.record())
    files = {name: Path(f"{stem}-{scan.stem}.npz") for name, scan in scans.items()}
    tasks = {
        name: (file, scans[name], name, matching, oriented, files[name])
        for name in scans
        if name not in run.failed
    }
    fits = run.map("Matching scans", _measure, tasks, progress, depends_on=stem.name)
    return {name: Measured(**read_arrays(files[name])) for name in fits}, fits


def _some(scans: Mapping[str, Path]) -> list[str]:
    places = np.linspace(0, len(scans) - 1, min(len(scans), _MOST_SCANS)).round().astype(int)
    return np.array(list(scans), object)[places].tolist()


def _is_upright(template: Path, scan: Path, notes: Notes) -> bool:
    return stays_upright(read_mesh(template), read_mesh(scan))


def _match(
    template: Path,
    scan: Path,
    name: str,
    settings: MatchSettings,
    oriented: bool,
    out: Path,
    notes: Notes,
) -> bool:
    shapes = read_mesh(template), read_mesh(scan)
    fit, unsure = match_scan(*shapes, settings, name, Notes(), oriented=oriented)
    write_flow(fit.flow, out)
    return unsure


def _measure(
    template: Path,
    scan: Path,
    name: str,
    settings: MatchSettings,
    oriented: bool,
    out: Path,
    notes: Notes,
) -> dict[str, Any]:
    source = read_mesh(template)
    fit, unsure = match_scan(source, read_mesh(scan), settings, name, notes, oriented=oriented)
    values, residual = measured(source, fit, turn=settings.align != "none")
    write_arrays(out, vars(values))
    return {
        "rotation_deg": rotation_degrees(fit.flow.pose()),
        "residual_mm": residual,
        "unsure": unsure,
        "convergence": {key: fit.convergence[key] for key in ("converged", "iterations")},
    }
