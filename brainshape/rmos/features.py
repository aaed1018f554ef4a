"""The features that drive a map, on one scale."""

import math
from collections.abc import Sequence

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.curvature import mean_curvature
from brainshape.geometry.surface import Surface

CURVATURE = "mean_curvature"
CONTEXT_PREFIX = "anc_"

SPREAD = 0.14  # standard deviation of a feature of weight 1, in the embedding's units
_CONTACT_RANGE = 0.2  # of the greatest distance to the neighbour
_CURVATURE_SMOOTHING = 0.016  # of the square root of the area: 1 mm on a striatum


def default_features(surfaces: Sequence[Surface]) -> tuple[str, ...]:
    """Mean curvature, and each anatomical context array that all the surfaces have."""
    shared = set.intersection(*(set(surface.arrays) for surface in surfaces))
    return (CURVATURE, *sorted(name for name in shared if name.startswith(CONTEXT_PREFIX)))


def feature_weights(features: Sequence[str]) -> dict[str, float]:
    """Weights by array name, from entries such as ``sulc`` and ``sulc=2``."""
    weights = {}
    for entry in features:
        name, separator, number = entry.partition("=")
        try:
            weight = float(number) if separator else 1.0
        except ValueError:
            weight = math.nan
        if not 0 <= weight < math.inf:
            raise InputError(
                f"The feature {entry!r} has no usable weight. Write NAME or NAME=WEIGHT, "
                "with a weight of 0 or more."
            )
        weights[name.strip()] = weight
    return weights


def feature_values(surface: Surface, name: str, owner: str) -> Floats:
    """(n_vertices, n_columns): one feature, in a form that ignores pose and size.

    A distance to a neighbour becomes closeness. Near the neighbour it marks a border that is alike
    in everyone; far away it mostly reflects the neighbour's size.
    """
    if name == CURVATURE:
        size = surface.area**0.5
        return size * mean_curvature(surface, _CURVATURE_SMOOTHING * size)[:, None]
    if name not in surface.arrays:
        raise InputError(
            f"{owner}: there is no point array {name!r} to use as a feature. "
            f"Choose from: {', '.join(dict.fromkeys([CURVATURE, *surface.arrays]))}."
        )
    values = np.asarray(surface.arrays[name], float).reshape(len(surface.points), -1)
    if not np.isfinite(values).all():
        raise InputError(
            f"{owner}: the feature {name!r} has missing or infinite values. "
            "Fill them in, or map without this feature."
        )
    if name.startswith(CONTEXT_PREFIX):
        return np.exp(-np.abs(values) / (_CONTACT_RANGE * max(np.abs(values).max(), 1e-12)))
    return values


def feature_matrices(
    surfaces: Sequence[Surface], features: Sequence[str], names: Sequence[str]
) -> list[Floats]:
    """(n_vertices, n_columns) for each surface: every feature at its weight, in pooled units."""
    columns = [[np.zeros((len(surface.points), 0))] for surface in surfaces]
    areas = np.concatenate([surface.vertex_areas / surface.area for surface in surfaces])
    for name, weight in feature_weights(features).items():
        values = [
            feature_values(surface, name, owner)
            for surface, owner in zip(surfaces, names, strict=True)
        ]
        if len({part.shape[1] for part in values}) > 1:
            raise InputError(
                f"{' and '.join(names)}: the feature {name!r} has a different number of "
                "components on each. Compute it alike for both."
            )
        pooled = np.concatenate(values)
        mean = np.average(pooled, axis=0, weights=areas)
        spread = np.average((pooled - mean) ** 2, axis=0, weights=areas).sum() ** 0.5
        # The floors keep a constant feature, or a ball's curvature, from amplifying its noise.
        spread = max(spread, 1.0 if name == CURVATURE else 1e-6 * np.abs(mean).max(), 1e-300)
        for blocks, part in zip(columns, values, strict=True):
            blocks.append((part - mean) / spread * SPREAD * weight**0.5)
    return [np.hstack(blocks) for blocks in columns]
