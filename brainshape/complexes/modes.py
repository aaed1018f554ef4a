"""Principal geodesic analysis of square-root densities.

A geodesic soon leaves the positive densities, where no shape answers to it. So a mode is shown by
the same contrast between subjects, taken of their signed distances. To first order that is the
geodesic, and it is defined however far one goes.
"""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats
from brainshape.complexes.densities import Densities
from brainshape.complexes.distances import blurred
from brainshape.complexes.grids import Grid
from brainshape.geometry import hypersphere
from brainshape.progress import SILENT, Progress

_NOISE = 1e-6  # a squared angle that single precision cannot tell from none
_MOST_CURVE_MODES = 30
_FOLDS = 30
_SAMPLES = 500
_LIKE_VARIANCE = 0.4  # of log variance


@dataclass(frozen=True, eq=False)
class Modes:
    """The k leading modes of variation."""

    deviations: Floats  # (k,) standard deviations, in radians
    directions: Floats  # (k, n_voxels) unit tangents at the centre
    fields: Floats  # (k, n_voxels): mm added to the signed distance by one standard deviation

    def scores(self, densities: Densities, cosines: Floats) -> Floats:
        """(n, k) over `deviations`, given each subject's inner product with the centre."""
        along = densities.along(self.directions)
        return along * hypersphere.log_scale(cosines)[:, None] / self.deviations


def tangent_coordinates(gram: Floats, cosines: Floats) -> Floats:
    """(n, m): the subjects' logs at a point, along their principal axes, the longest first.

    `cosines` are their inner products with that point. Each axis points to its farthest subject.
    """
    scales = hypersphere.log_scale(cosines)
    products = (gram - np.outer(cosines, cosines)) * np.outer(scales, scales)
    coordinates = _coordinates(products, _NOISE * len(gram))
    farthest = np.abs(coordinates).argmax(axis=0)
    return coordinates * np.sign(coordinates[farthest, np.arange(coordinates.shape[1])])


def principal_modes(densities: Densities, grid: Grid, centre: Floats, count: int) -> Modes:
    """Up to `count` modes about the combination of the densities with coefficients `centre`."""
    cosines, freedom = densities.gram @ centre, len(centre) - 1
    coordinates = tangent_coordinates(densities.gram, cosines)[:, : min(count, freedom)]
    squares = np.sum(coordinates**2, axis=0)
    of_logs = (coordinates / squares).T * hypersphere.log_scale(cosines)
    directions = densities.combined(of_logs - np.outer(of_logs @ cosines, centre))
    deviations = np.sqrt(squares / freedom)
    contrasts = (coordinates - coordinates.mean(axis=0)) / deviations / freedom
    fields = densities.contrasted(contrasts.T)
    for field in fields:  # Extrapolation would magnify the voxels' steps.
        field[:] = blurred(field.reshape(grid.shape)).ravel()
    return Modes(deviations, directions, fields)


def quality_curves(
    gram: Floats, centre: Floats, seed: int, progress: Progress = SILENT
) -> list[dict[str, float]]:
    """A row for each number of modes. Errors are geodesic distances, in radians.

    Generalisation is the mean error in rebuilding a subject from a model of the others: one is
    left out at a time, or a thirtieth of a larger cohort. Specificity is the mean distance from a
    random density of the model to the nearest subject. `newcomer_sd` is the spread along the
    mode of people outside the cohort, judged from those left out; 0 if there are too few.
    """
    size, random = len(gram), np.random.default_rng(seed)
    points = _coordinates(gram, 0.0)  # as good as the densities, and no longer than n
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    base = centre @ points / np.linalg.norm(centre @ points)
    axes, variances = _model(points, base)
    count = min(len(axes), _MOST_CURVE_MODES)
    errors, held_out = np.zeros((2, size, count))
    for done, left_out in enumerate(np.array_split(random.permutation(size), min(size, _FOLDS))):
        progress(done / _FOLDS)
        others = np.delete(points, left_out, axis=0)
        mean = hypersphere.frechet_mean(others @ others.T).coefficients @ others
        training_axes, _ = _model(others, mean)
        scores = hypersphere.log(mean, points[left_out]) @ training_axes.T
        held_out[left_out, : len(training_axes)] = scores[:, :count]
        for kept in range(1, count + 1):
            rebuilt = hypersphere.exp(mean, scores[:, :kept] @ training_axes[:kept])
            errors[left_out, kept - 1] = hypersphere.distance(rebuilt, points[left_out])
    draws = random.normal(size=(_SAMPLES, count)) * np.sqrt(variances[:count])
    rows, spreads = [], _newcomer_spreads(held_out, variances[:count])
    for kept in range(1, count + 1):
        nearest = (hypersphere.exp(base, draws[:, :kept] @ axes[:kept]) @ points.T).max(axis=1)
        rows.append(
            {
                "mode": kept,
                "variance": float(variances[kept - 1]),
                "variance_percent": float(100 * variances[kept - 1] / variances.sum()),
                "compactness_percent": float(100 * variances[:kept].sum() / variances.sum()),
                "generalisation": float(errors[:, kept - 1].mean()),
                "specificity": float(np.arccos(np.minimum(nearest, 1)).mean()),
                "newcomer_sd": float(spreads[kept - 1]),
            }
        )
    return rows


def _newcomer_spreads(held_out: Floats, variances: Floats) -> Floats:
    """(k,) from the (n, k) scores of each subject on the modes of the others.

    Modes of like variance mix when one subject goes, so they share their estimates.
    """
    ratios, known = np.mean(held_out**2, axis=0) / variances, held_out.all(axis=0)
    weights = np.exp(-((np.log(variances[:, None] / variances) / _LIKE_VARIANCE) ** 2) / 2) + 1e-12
    return np.sqrt(variances * (weights @ (ratios * known)) / np.maximum(weights @ known, 1e-300))


def _model(points: Floats, base: Floats) -> tuple[Floats, Floats]:
    """The principal axes at `base`, as rows, and the variance along each."""
    _, lengths, axes = np.linalg.svd(hypersphere.log(base, points), full_matrices=False)
    count = min(np.count_nonzero(lengths**2 > _NOISE * len(points)), len(points) - 1)
    return axes[:count], lengths[:count] ** 2 / max(len(points) - 1, 1)


def _coordinates(products: Floats, least: float) -> Floats:
    """Vectors with these inner products, on the axes whose sum of squares exceeds `least`."""
    squares, vectors = np.linalg.eigh(products)
    kept = np.flatnonzero(squares > least)[::-1]
    return vectors[:, kept] * np.sqrt(squares[kept])
