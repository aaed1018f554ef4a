"""The template: given, or moved to the mean of one scan of each person."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from brainshape.geometry.surface import Surface
from brainshape.io.flows import read_flow, write_flow
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.lddmm import MatchSettings, Term, match
from brainshape.lddmm.regression import mean_flow
from brainshape.notes import Notes
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.studies.trajectories.settings import TrajectoriesSettings

_MOST_PEOPLE = 60  # spread over the cohort; more would hardly move the mean
_ITERATIONS = 12


def estimated_template(
    run: Run,
    scans: Mapping[str, Path],
    reference: str,
    settings: TrajectoriesSettings,
    progress: Progress,
) -> tuple[Surface, list[float]]:
    """The template, and how many mm it moved on average in each round.

    It is matched to everyone, shot along their mean momenta, and given their mean stretch.
    """
    template, moves = read_mesh(scans[reference]), list[float]()
    matching = MatchSettings.from_record(settings.record())
    matching = replace(matching, align="affine", iterations=min(settings.iterations, _ITERATIONS))
    names = list(scans)[:: -(-len(scans) // _MOST_PEOPLE)]
    rounds = settings.template_rounds if len(names) > 1 else 0
    for number in range(rounds):
        # A resumed run may have lost or regained people, so the files say whose mean they follow.
        stem = run.scratch / f"template-{number}-{len(run.failed)}"
        write_surface(template, file := stem.with_suffix(".vtp"))
        flows = {name: Path(f"{stem}-{index}.npz") for index, name in enumerate(names)}
        tasks = {
            name: (file, scans[name], name, matching, flows[name])
            for name in names
            if name not in run.failed
        }
        part = progress.part(number / rounds, (number + 1) / rounds)
        done = run.map(f"Template, round {number + 1}", _match_template, tasks, part)
        run.require(done, 1)
        mean = mean_flow([read_flow(flows[name]) for name in done])
        before, template = template, mean.apply(template)
        moves.append(float(np.linalg.norm(template.points - before.points, axis=1).mean()))
    return Surface(template.points, template.faces), moves


def _match_template(
    template: Path, scan: Path, name: str, settings: MatchSettings, out: Path, notes: Notes
) -> None:
    term = Term(read_mesh(template), read_mesh(scan), names=("the template", name))
    write_flow(match(term, settings).flow, out)
