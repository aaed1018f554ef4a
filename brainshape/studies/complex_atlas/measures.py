"""Measuring aligned subjects against an atlas: indices, geodesic distances, scores, departures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.complexes.atlas import Atlas, indices
from brainshape.complexes.densities import density
from brainshape.complexes.grids import Grid, resampled, sampled
from brainshape.complexes.modes import tangent_coordinates
from brainshape.complexes.surfaces import outline_points
from brainshape.geometry.surface import Surface
from brainshape.notes import Notes
from brainshape.progress import Progress
from brainshape.stats.outliers import flag_outliers
from brainshape.studies.complex_atlas.cohort import Complexes
from brainshape.studies.complex_atlas.result import ComplexAtlasResult, Rows

_RESOLUTION = 2e-3  # radians: single precision cannot tell a smaller angle from none
_SAME_SCORE = 0.5  # standard deviations: how far a new alignment may move a subject's scores


@dataclass(frozen=True, eq=False)
class Measures:
    """Subjects are in the cohort's order. Lists have the whole complex first, then each part."""

    rows: list[Rows]
    tangents: list[Floats]  # (n, m) each: the subjects' logs at the atlas's density
    scores: Floats  # (n, n_modes)
    departures: Floats  # (n, n_vertices) in mm, positive outside the atlas

    @property
    def structure_rows(self) -> Rows:
        """By subject, then by structure."""
        return [row for of_subject in zip(*self.rows[1:], strict=True) for row in of_subject]


def measure(cohort: Complexes, atlas: Atlas, surface: Surface, progress: Progress) -> Measures:
    """A structure is measured against its label in the atlas, and against its atlas `alone`."""
    rows, tangents, labels = [], [], atlas.labels()
    shapes, ids = [atlas.whole, *atlas.alone], list(cohort.subjects)
    for region, shape in enumerate(shapes):
        part, grid = progress.part(region / len(shapes), 1), Grid.of(shape.field)
        part(0, "Measuring")
        densities = atlas.settings.densities(cohort.distances(region), part)
        centre = density(shape.distance.values.ravel(), atlas.settings.hbar)
        cosines = np.minimum(densities.along(centre[None])[:, 0], 1)
        tangents.append(tangent_coordinates(densities.gram, cosines))
        if region == 0:
            scores, points = atlas.modes.scores(densities, cosines), outline_points(surface, grid)
            departures = np.array([-sampled(grid.volume(d), points) for d in densities.distances])
        elif cohort.automatic:  # Near a junction, the whole's border may be a neighbour's.
            here = surface.arrays["structure"] == region
            for departure, distances in zip(departures, densities.distances, strict=True):
                departure[here] = -sampled(grid.volume(distances), points[here])
        inside = np.flatnonzero(shape.mask)
        labelled = np.flatnonzero(resampled(labels, grid).values == region)
        size = np.count_nonzero(labels.values == region) * labels.voxel_volume
        region_rows = []
        for name, distances, angle in zip(
            ids, densities.distances, np.arccos(cosines), strict=True
        ):
            counted, native = cohort.placed[name]["volumes"][region], _native(cohort, name, region)
            volume = cohort.placed[name]["exact_volumes"][region] if cohort.automatic else counted
            shared = np.count_nonzero(distances[inside] < 0) * labels.voxel_volume
            row: dict[str, Any] = indices(volume, shape.volume, shared, counted)
            if region:
                shared = np.count_nonzero(distances[labelled] < 0) * labels.voxel_volume
                alone = {f"{index}_alone": value for index, value in row.items()}
                row = {
                    "structure": cohort.names[region - 1],
                    **indices(volume, size, shared, counted),
                    **alone,
                }
            row["geodesic_distance"] = float(angle * (angle > _RESOLUTION))
            region_rows.append(
                {"id": name, **row, "native_volume_mm3": native, "aligned_volume_mm3": volume}
            )
        rows.append(region_rows)
    return Measures(rows, tangents, scores, departures)


def newcomer_scores(measures: Measures, saved: ComplexAtlasResult, notes: Notes) -> Floats:
    """(n, n_modes), in standard deviations of people who did not help to build the atlas.

    A mode is fitted to its own subjects, so others spread less along it. Whoever is one of those
    subjects, by their volumes and scores, stays on the scale that they had there.
    """
    count = measures.scores.shape[1]
    spreads = [row["newcomer_sd"] for row in saved.modes if row.get("newcomer_sd")][:count]
    if not spreads:
        if count and len(saved.subjects) > 2:
            notes.warn(
                f"{saved.folder}: this atlas does not know how far newcomers spread on its modes, "
                "so their scores are too small. Build it again to have them in standard deviations."
            )
        return measures.scores
    spreads += spreads[-1:] * (count - len(spreads))
    scores = measures.scores * saved.model.modes.deviations / spreads
    volumes, known = (
        np.reshape([row["native_volume_mm3"] for row in rows], (-1, len(saved.structures)))
        for rows in (measures.structure_rows, saved.structure_indices)
    )
    for place, fitted in enumerate(measures.scores):
        alike = np.isclose(known, volumes[place], rtol=1e-5).all(axis=1)
        if (np.abs(saved.scores[alike] - fitted).max(axis=1) < _SAME_SCORE).any():
            scores[place] = fitted
    return scores


def _native(cohort: Complexes, subject: str, region: int) -> float:
    volumes = cohort.native[subject]["volumes"]
    return volumes[cohort.names[region - 1]] if region else sum(map(volumes.get, cohort.names))


def flagged(indices: Rows, structures: Rows, usual: tuple[Rows, Rows] | None = None) -> Rows:
    """The rows of `indices` with an `outlier_score` and `flags`.

    Subjects are judged among themselves, or else one at a time among the `usual` ones.
    """
    signs = _signs(indices, structures)
    volumes = [name for name in signs if "volume" in name.split(" of ")[0]]
    if usual:
        others = _signs(*usual)
        judged = [
            flag_outliers(
                {name: np.r_[signs[name][place], others[name]] for name in signs}, volumes
            )
            for place in range(len(indices))
        ]
        outcomes = [(scores[0], flags[0]) for scores, flags in judged]
    else:
        outcomes = list(zip(*flag_outliers(signs, volumes), strict=True))
    return [
        {**row, "outlier_score": float(score), "flags": "; ".join(flags)}
        for row, (score, flags) in zip(indices, outcomes, strict=True)
    ]


def _signs(indices: Rows, structures: Rows) -> dict[str, Floats]:
    """What may mark an outlier, by its name in a flag. Errors are skewed, hence their roots."""

    def of(rows: Sequence[Mapping[str, Any]], suffix: str) -> dict[str, Floats]:
        def column(name: str) -> Floats:
            return np.array([row.get(f"{name}_alone", row[name]) for row in rows], float)

        return {
            f"native volume{suffix}": column("native_volume_mm3"),
            f"aligned volume{suffix}": column("aligned_volume_mm3"),
            f"mismatch{suffix}": np.sqrt(np.maximum(1 - column("similarity_index"), 0)),
            f"geodesic distance{suffix}": np.sqrt(column("geodesic_distance")),
        }

    names, signs = dict.fromkeys(row["structure"] for row in structures), of(indices, "")
    for name in names if len(names) > 1 else ():
        signs |= of([row for row in structures if row["structure"] == name], f" of {name}")
    return signs
