"""From shapes in files, or in memory, to a flow."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.point_sets import Landmarks, Shape, distances, kind_of
from brainshape.geometry.sizes import sizes
from brainshape.geometry.surface import Surface
from brainshape.geometry.validation import validated
from brainshape.io.flows import write_flow
from brainshape.io.markups import Markup, write_markups_json
from brainshape.io.point_sets import KINDS, as_kind, read_shape, write_shape
from brainshape.io.reading import AnyPath
from brainshape.io.tables import write_table
from brainshape.io.volumes import VOLUME_SUFFIXES
from brainshape.jobs.executor import one_blas_thread
from brainshape.jobs.job import Job
from brainshape.lddmm import Match, MatchSettings, Term, match
from brainshape.lddmm.objects import checked_terms, checked_times, radius
from brainshape.notes import Notes
from brainshape.pipeline.run import Run
from brainshape.pipeline.structures.surfaces import load_shape
from brainshape.report.flows import match_sections
from brainshape.studies.lddmm.result import COURSE, FIT, FLOW, SHAPE, LddmmResult, deformed_name
from brainshape.studies.lddmm.settings import LddmmSettings

_POOR_FIT = 0.05  # mean residual over the shapes' radius
_MOMENTS = 12  # at least, at which sizes are measured


def match_shapes(
    terms: Term | Sequence[Term],
    settings: MatchSettings | None = None,
    *,
    times: Sequence[float] | None = None,
    notes: Notes | None = None,
) -> Match:
    """Match shapes in memory by LDDMM. Surfaces are checked and repaired first."""
    notes, checked = notes or Notes(), []
    for term in checked_terms([terms] if isinstance(terms, Term) else terms, notes):
        source, *targets = (
            validated(own, name, notes, one_piece=False) if isinstance(own, Surface) else own
            for own, name in zip((term.source, *term.observed), term.names, strict=True)
        )
        checked.append(replace(term, source=source, targets=targets))
    with one_blas_thread():
        return match(checked, settings, times=times, notes=notes)


def match_files(
    source: AnyPath,
    targets: AnyPath | Sequence[AnyPath],
    output: AnyPath,
    settings: LddmmSettings | None = None,
    job: Job | None = None,
    *,
    objects: Sequence[Sequence[AnyPath]] = (),
) -> LddmmResult:
    """Match a source to one target, or through several in order of time, into the folder `output`.

    Each of `objects` is a further source and its targets, which the same flow must match.
    """
    settings = settings or LddmmSettings()
    later = [targets] if isinstance(targets, str | PathLike) else list(targets)
    files = [[Path(file) for file in own] for own in ([source, *later], *objects)]
    times = checked_times(_numbers(settings.times, "times"), len(later))
    kinds = _for_each(settings.kinds or ["auto"], len(files), "kinds")
    weights = _for_each(_numbers(settings.weights, "weights") or [1.0], len(files), "weights")
    if unknown := set(kinds) - set(KINDS):
        raise InputError(f"The setting kinds has {min(unknown)}. Choose from {', '.join(KINDS)}.")
    deformed = [
        deformed_name(target, number) + suffix
        for target in range(1, len(times))
        for number in range(1, len(files) + 1)
        for suffix in (".vtp", ".mrk.json")
    ]
    inputs: list[AnyPath] = [*(file for own in files for file in own), settings.label_table]
    writes = ("shapes", FLOW, FIT, COURSE, *deformed)
    with Run(LddmmResult.kind, output, settings, job, inputs=inputs, writes=writes) as run:
        terms = []
        for own, kind, weight in zip(files, kinds, weights, strict=True):
            shapes = [_load(file, kind, settings, run) for file in own]
            terms.append(Term(shapes[0], shapes[1:], weight, names=list(map(str, own))))
        progress = run.progress.part(0.1, 0.85)
        found = match(terms, settings, times=times.tolist(), notes=run.notes, progress=progress)
        folder = run.finish(**_write(run, found), convergence=found.convergence)
    return LddmmResult(folder)


def _numbers(texts: Sequence[str], name: str) -> list[float]:
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise InputError(
            f"The setting {name} is {','.join(texts)}. Give numbers, with commas between them."
        ) from None


def _for_each(values: Sequence[Any], count: int, name: str) -> list[Any]:
    if len(values) not in (1, count):
        raise InputError(
            f"There are {len(values)} {name} for {count} object{'s' * (count > 1)}. "
            "Give one for each."
        )
    return list(values) * (count // len(values))


def _load(file: Path, kind: str, settings: LddmmSettings, run: Run) -> Shape:
    run.progress(0, "Reading the shapes")
    if file.is_dir() or file.name.lower().endswith(VOLUME_SUFFIXES):
        surface = load_shape(file, settings, run.notes, run.progress.part(0, 0))
        return as_kind(surface, kind, str(file))
    return read_shape(file, run.notes, kind=kind)


def _write(run: Run, found: Match) -> dict[str, Any]:
    """Write the result's files, and return what result.json holds of them."""
    flow, fit, jacobians, objects = found.flow, [], [], []
    write_flow(flow, run.path(FLOW))
    for number, term in enumerate(found.terms, 1):
        write_shape(term.source, run.path(SHAPE.format(number, 0)))
        for k in range(1, len(flow.times)):
            run.progress(0.85, "Writing the result")
            jacobians.append(flow.jacobian(term.source.points, flow.times[k]))
            fit.append(_write_deformed(run, found, number, k, jacobians[-1]))
        objects.append(
            {"kind": kind_of(term.source), "names": [Path(name).name for name in term.names]}
            | {"weight": term.weight, "metric": term.metric, "data_width": term.data_width}
        )
    count = len(flow.momenta)
    places = np.linspace(0, count, count * max(-(-_MOMENTS // count), 3) + 1)
    course = []
    for time in np.interp(places, np.arange(count + 1), flow.times):
        run.progress(0.9)
        course.append({"time": time, **sizes(flow.apply(found.terms[0].source, time))})
    write_table(run.path(FIT), fit)
    write_table(run.path(COURSE), course)
    first, *others = (Path(name).name for name in found.terms[0].names)
    run.write_report(
        "Flow through a sequence" if count > 1 else "Flow between two shapes",
        f"{first} matched by LDDMM to {others[0] if count == 1 else f'{count} targets'}, with "
        f"{len(flow.control_points):,} control points and a kernel {flow.kernel.width:.3g} mm "
        f"wide. The geodesic length is {flow.lengths.sum():.3g} mm.",
        match_sections(found, jacobians[:count], fit, course),
    )
    return {
        "objects": objects,
        "flow_width": flow.kernel.width,
        "geodesic_lengths": flow.lengths,
        "fit": fit,
        "sizes": course,
    }


def _write_deformed(
    run: Run, found: Match, number: int, k: int, jacobian: Floats
) -> dict[str, Any]:
    """Write one object's target and its deformed source, and return their row of the fit."""
    term, name = found.terms[number - 1], deformed_name(k, number)
    target, deformed = term.observed[k - 1], found.deformed[number - 1][k - 1]
    there, back = found.residuals[number - 1][k - 1], distances(target, deformed)
    write_shape(target, run.path(SHAPE.format(number, k)))
    write_shape(deformed, run.path(f"{name}.vtp"), {"jacobian": jacobian, "residual_mm": there})
    if isinstance(deformed, Landmarks):
        write_markups_json(Markup(deformed.points, deformed.names), run.path(f"{name}.mrk.json"))
    size = radius([own.source for own in found.terms]) or found.flow.kernel.width
    if (worst := max(there.mean(), back.mean())) > _POOR_FIT * size:
        run.notes.warn(
            f"{term.names[k]}: the deformed source stays {worst:.2g} mm from it on average. "
            "Check the alignment, narrow the flow's kernel, or lower the stiffness."
        )
    if jacobian.min() <= 0:
        run.notes.warn(
            f"{term.names[k]}: the flow folds. Widen its kernel, or raise the stiffness."
        )
    return {
        "object": number,
        "target": k,
        "time": found.flow.times[k],
        "residual_mm": there.mean(),
        "residual_back_mm": back.mean(),
        "largest_residual_mm": max(there.max(), back.max()),
        "least_jacobian": jacobian.min(),
        "greatest_jacobian": jacobian.max(),
        **sizes(deformed),
        **{f"target_{key}": value for key, value in sizes(target).items()},
    }
