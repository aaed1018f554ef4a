"""Distance along V1, from its foveal end towards the periphery."""

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import unit
from brainshape.signals.gradients import gradients, integrated
from brainshape.signals.retinotopy.maps import VisualMaps, compressed

_MERIDIAN_SIGMA = 20.0  # degrees of polar angle
_LEAST_WEIGHT = 0.01
_STRETCH = 3.0  # mm
_LEAST_TYPICAL = 0.15  # mean weight in a stretch; a whole half-field has 0.28
_LEAST_SHARE = 0.015  # of the vertices; a stretch with fewer is only a corner


def near_meridian(angle: Floats) -> Floats:
    """(n,) weights that fall from 1 on the horizontal meridian; 1 where the angle is unknown."""
    away = np.nan_to_num((angle + 90) % 180 - 90)
    return np.exp(-((away / _MERIDIAN_SIGMA) ** 2) / 2)


def meridian_weights(angle: Floats, distance: Floats) -> Floats:
    """`near_meridian`, raised where a stretch of V1 has few vertices near the meridian."""
    weights, stretch = near_meridian(angle), (distance / _STRETCH).astype(int)
    counts = np.bincount(stretch)[stretch]
    typical = np.bincount(stretch, weights)[stretch] / counts
    return weights + np.maximum(_LEAST_TYPICAL - typical, 0) * (counts >= _LEAST_SHARE * len(angle))


def distance_along(v1: Surface, trend: VisualMaps) -> Floats:
    """(n_vertices,) mm within the surface, across the lines of equal eccentricity; the least is 0.

    As in the heat method for geodesics, it is the map whose gradient best fits a field of unit
    vectors: here, those that point towards the periphery. The horizontal meridian counts most.
    The maps must be smooth, as noise in the directions would shorten every distance.
    """
    outward = unit(gradients(v1, compressed(trend.eccentricity)))
    weights = near_meridian(trend.angle)[v1.faces].mean(axis=1) + _LEAST_WEIGHT
    distance = integrated(v1, outward, weights)
    return distance - distance.min()
