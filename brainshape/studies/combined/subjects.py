"""What is done for each subject: reading the region, and mapping the template onto it."""

from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.point_sets import Curve, Landmarks, Shape
from brainshape.geometry.surface import Surface
from brainshape.io.freesurfer import ANATOMICAL, Hemisphere
from brainshape.io.overlays import read_overlay
from brainshape.io.point_sets import read_shape, write_shape
from brainshape.io.results import read_arrays, write_arrays
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.lddmm import Term, match
from brainshape.lddmm.alignment import align, posed
from brainshape.lddmm.objects import FLOW_WIDTH, checked_terms, radius
from brainshape.lddmm.settings import MatchSettings
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Row
from brainshape.pipeline.measures import measure_named
from brainshape.pipeline.medial_wall import cortex_label, read_cortex, without_wall
from brainshape.pipeline.regions import Region, check_on_surface, read_region
from brainshape.signals.patches import coarsened
from brainshape.signals.tracing import Tracer
from brainshape.studies.combined.settings import MAPPINGS, CombinedSettings

_LEAST_LANDMARKS = 3
_LANDMARKS_IN_POSE = 0.05  # their weight, against the surface's, when the poses are aligned


def prepare(row: Row, settings: CombinedSettings, folder: Path, notes: Notes) -> float:
    """Write the subject's region, measure, landmarks and curves into `folder`; return the area."""
    region, values = _measured_region(row, settings, notes)
    surface, file = region.surface, row.file("landmarks")
    landmarks = read_shape(file, notes, kind="landmarks")
    assert isinstance(landmarks, Landmarks)
    if len(landmarks.points) < _LEAST_LANDMARKS:
        raise InputError(f"{file}: a mapping needs {_LEAST_LANDMARKS} landmarks or more. Add some.")
    check_on_surface(landmarks.points, str(file), region)
    if drawn := row.optional_file("curves"):
        curves = read_shape(drawn, notes, kind="curve")
        check_on_surface(curves.points, str(drawn), region)
    else:
        curves = _traced(surface, landmarks, file, settings)
    folder.mkdir(parents=True, exist_ok=True)
    write_surface(surface.with_arrays({"measure": values}), folder / "region.vtp")
    write_surface(coarsened(surface, settings.vertices), folder / "coarse.vtp")
    write_shape(curves, folder / "curves.vtp")
    names = np.array(landmarks.names, str)
    write_arrays(folder / "landmarks.npz", {"points": landmarks.points, "names": names})
    return surface.area


def read_shapes(folder: Path) -> list[Shape]:
    """What each of `MAPPINGS` matches, as `prepare` left it."""
    marks = read_arrays(folder / "landmarks.npz")
    return [
        Landmarks(marks["points"], tuple(marks["names"].tolist())),
        read_shape(folder / "curves.vtp"),
        read_mesh(folder / "coarse.vtp"),
    ]


def map_template(
    folders: tuple[Path, Path], names: tuple[str, str], settings: CombinedSettings, notes: Notes
) -> dict[str, Any]:
    """Map the template (first) onto a subject in each way, and write what each finds there."""
    template, subject = (read_mesh(folder / "region.vtp") for folder in folders)
    pairs = zip(MAPPINGS, *map(read_shapes, folders), strict=True)
    terms = checked_terms(
        [Term(a, b, names=[f"{name} ({kind}s)" for name in names]) for kind, a, b in pairs], notes
    )
    # One pose and one kernel for all three, so that they differ only in what they match.
    marks, _, sheet = terms
    pose = align(
        [sheet.source, marks.source],
        [*sheet.observed, *marks.observed],
        [1, _LANDMARKS_IN_POSE],
        settings.align,
    )
    back = np.linalg.inv(pose)
    width = settings.flow_width or FLOW_WIDTH * radius([sheet.source])
    matching = MatchSettings.from_record(settings.record() | {"align": "none", "flow_width": width})
    target = subject.with_points(posed(subject, back).points)
    values, places, summary = [], [], {}
    for kind, term in zip(MAPPINGS, terms, strict=True):
        aligned_term = Term(term.source, posed(term.observed[0], back), names=term.names)
        fit = match(aligned_term, matching, notes=notes)
        landing = fit.flow.surface_map(template, target)
        values.append(landing.pull_back(subject.arrays["measure"]))
        places.append(landing.pull_back(subject.points))
        summary[kind] = {
            "residual_mm": float(fit.residuals[0][0].mean()),
            "converged": fit.convergence["converged"],
            "iterations": fit.convergence["iterations"],
        }
    if not np.isfinite(values).any(axis=1).all():
        raise InputError(f"{names[1]}: the template lands where there are no values. Check them.")
    write_arrays(
        folders[1] / "carried.npz", {"values": np.array(values), "places": np.array(places)}
    )
    return summary


def _measured_region(row: Row, settings: CombinedSettings, notes: Notes) -> tuple[Region, Floats]:
    source, measure = row.file("surface"), settings.measure
    overlay, labels = row.optional_file(measure), row.optional_file("region")
    wall = row.optional_file("cortex")
    if source.is_dir():
        hemisphere = Hemisphere(source, settings.hemi, notes)
        source = hemisphere.file(hemisphere.first(*ANATOMICAL))
        overlay, wall = overlay or hemisphere.file(measure), wall or cortex_label(hemisphere)
        labels = labels or (hemisphere.file("aparc") if settings.parcels else None)
    region = read_region(source, notes).chosen(labels or "", settings.parcels, notes)
    region, whole = region.in_one_piece(notes), region.whole
    if not overlay and measure not in whole.arrays:
        raise InputError(
            f"{source}: it has no array {measure}, and the table gives no such file. "
            f"Add a column {measure}, or name another measure."
        )
    given = read_overlay(overlay, len(whole.points), notes) if overlay else whole.arrays[measure]
    if given.ndim == 1:
        cortex = read_cortex(wall, len(given), notes)
        given = without_wall(given.astype(float), measure_named(measure), cortex)
    values = given[region.vertices]
    if values.ndim > 1 or not np.isfinite(values).any():
        raise InputError(
            f"{overlay or source}: it does not give one {measure} at each vertex of the region. "
            "Give a single map."
        )
    return region, values


def _traced(surface: Surface, marks: Landmarks, file: Path, settings: CombinedSettings) -> Curve:
    if not settings.trace:
        raise InputError(
            f"{file}: there are no curves to go with it. Give some, or have them traced."
        )
    places = {str(index + 1): index for index in range(len(marks.points))}
    places |= {name: index for index, name in enumerate(marks.names)}
    tracer, lines = Tracer(surface), []
    for stops, along in settings.traces:
        if unknown := [stop for stop in stops if stop not in places]:
            raise InputError(f"{file}: there is no landmark {unknown[0]} to trace from. Add it.")
        lines.append(tracer.trace(marks.points[[places[stop] for stop in stops]], along))
        if len(lines[-1]) < 2:
            raise InputError(f"{file}: {' and '.join(stops)} are at one vertex. Move them apart.")
    return Curve.through(*lines)
