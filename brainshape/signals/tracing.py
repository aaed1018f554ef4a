"""Curves traced along a sulcus or a gyrus between two points."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from brainshape.arrays import Floats
from brainshape.geometry.curvature import mean_curvature
from brainshape.geometry.surface import Surface

FOLDS = {"sulcus": 1.0, "gyrus": -1.0, "shortest": 0.0}

_SMOOTHING = 1.5  # mm
_UNIT_BEND = 0.05  # per mm: the mean curvature that makes a step e times as dear, or as cheap
_MOST_BEND = 0.15  # per mm


class Tracer:
    """Cheapest paths along the edges of a surface in one piece, wound outward."""

    def __init__(self, surface: Surface) -> None:
        self._surface, self._tree = surface, KDTree(surface.points)
        bend = np.clip(mean_curvature(surface, _SMOOTHING), -_MOST_BEND, _MOST_BEND)
        self._convexity = bend[surface.edges].mean(axis=1) / _UNIT_BEND

    def trace(self, points: Floats, along: str) -> Floats:
        """(n, 3): a line through the vertices nearest to (k, 3) points, along one of `FOLDS`."""
        surface, stops = self._surface, self._tree.query(points)[1]
        costs = surface.edge_lengths * np.exp(FOLDS[along] * self._convexity)
        graph = sparse.csr_array((costs, surface.edges.T), shape=(len(surface.points),) * 2)
        path = [stops[0]]
        for start, end in pairwise(stops):
            onward = dijkstra(graph, False, end, return_predecessors=True)[1]
            while start != end:
                path.append(start := onward[start])
        line = surface.points[path]
        line[1:-1] = (line[:-2] + 2 * line[1:-1] + line[2:]) / 4  # The edges zigzag.
        return line
