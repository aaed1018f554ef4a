"""The lines between labelled regions of a surface."""

import numpy as np

from brainshape.arrays import Floats, Values
from brainshape.geometry.surface import Surface


def label_borders(surface: Surface, labels: Values) -> Floats:
    """(n_segments, 2, 3) in RAS mm, through the middle of each edge whose ends differ in label."""
    start, end = surface.edges.T
    crossed = (labels[start] != labels[end])[surface.face_edges]
    middles = surface.points[surface.edges].mean(axis=1)[surface.face_edges]
    faces, sides = np.nonzero(crossed)
    meeting = np.einsum("fs,fsd->fd", crossed[faces], middles[faces])
    meeting /= crossed[faces].sum(axis=1, keepdims=True)
    return np.stack([middles[faces, sides], meeting], axis=1)
