"""Curvature of a surface, positive where it is convex."""

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import EdgeMetric
from brainshape.geometry.surface import Surface


def mean_curvature(surface: Surface, smoothing: float = 0.0) -> Floats:
    """(n_vertices,) mean curvature in 1/mm: 1/r on a sphere of radius r.

    `smoothing` is the standard deviation, in mm, of a diffusion applied to the result.
    """
    metric = EdgeMetric.of(surface)
    integral = np.sum((metric.stiffness @ surface.points) * surface.vertex_normals, axis=1) / 2
    return metric.spread(integral, smoothing)
