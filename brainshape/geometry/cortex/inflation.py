"""Sulcal depth and inflated curvature, from the heat flow that unfolds a hemisphere."""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.agreement import standardised
from brainshape.geometry.cortex.coarse import CoarseMesh

SULC_SD = 0.59  # over a hemisphere, in fsaverage and in FreeSurfer up to version 5
SIZE = 50.0  # mm: the root mean square radius of every inflated surface

_STEP = 0.1  # of the hemisphere's size
_STEPS, _SHAPE_STEPS = 16, 5
_TAILS = (1, 99)  # percentiles


@dataclass(frozen=True, eq=False)
class Inflation:
    """Values for each cell of a coarse mesh. Both features are positive in sulci."""

    points: Floats  # (n_cells, 3): partly unfolded, centred, and of size `SIZE`
    depth: Floats  # how far each cell rises in all, with standard deviation `SULC_SD`
    curvature: Floats  # how fast it still rises at the end, with standard deviation 1


def inflate(coarse: CoarseMesh) -> Inflation:
    """Let the coordinates diffuse, and add up each cell's travel along its normal."""
    step, areas = coarse.diffusion(_STEP * coarse.size), coarse.areas
    stages, rises = [coarse.surface.points], []
    for _ in range(_STEPS):
        stages.append(step.solve(areas[:, None] * stages[-1]))
        normals = coarse.surface.with_points((stages[-2] + stages[-1]) / 2).vertex_normals
        rises.append(np.sum((stages[-1] - stages[-2]) * normals, axis=1))
    points = stages[_SHAPE_STEPS] - np.average(stages[_SHAPE_STEPS], axis=0, weights=areas)
    return Inflation(
        points * SIZE / np.average(np.sum(points**2, axis=1), weights=areas) ** 0.5,
        SULC_SD * standardised(np.sum(rises, axis=0)),
        standardised(without_tails(rises[-1])),
    )


def without_tails(values: Floats) -> Floats:
    """With the highest and lowest hundredth clipped."""
    return np.clip(values, *np.percentile(values, _TAILS))
