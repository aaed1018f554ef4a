"""Arrays of vectors, which lie along the last axis."""

import numpy as np

from brainshape.arrays import Floats


def dot(a: Floats, b: Floats) -> Floats:
    """Row by row."""
    return np.einsum("...i,...i->...", a, b)


def unit(vectors: Floats) -> Floats:
    """The rows at length 1; zero rows stay zero."""
    return vectors / np.maximum(np.sqrt(dot(vectors, vectors)), 1e-300)[..., None]
