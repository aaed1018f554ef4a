"""Evenly spread subsets of points."""

import numpy as np

from brainshape.arrays import Floats, Ints


def farthest_points(points: Floats, count: int) -> Ints:
    """Indices of up to `count` of (n, d) points, each the farthest from those before it.

    The first is the farthest from the mean, so pose and order do not change the choice.
    """
    columns = np.ascontiguousarray(points.T)
    chosen = [int(((points - points.mean(axis=0)) ** 2).sum(axis=1).argmax())]
    squared = np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        np.minimum(
            squared, ((columns - columns[:, chosen[-1], None]) ** 2).sum(axis=0), out=squared
        )
        squared[chosen[-1]] = -1
        chosen.append(int(squared.argmax()))
    return np.array(chosen)
