"""Smoothing away the few triangles that a nearest-point map turns over."""

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.map_quality import folded_faces
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.rmos.shape import Shape

_ROUNDS = 30


def unfolded(source: Shape, target: Shape, found: SurfaceMap, embedding: Floats) -> SurfaceMap:
    """Move the corners of folded triangles towards their neighbours, in the target's `embedding`.

    Returns the map with the fewest folds on the way, which is `found` if none is better.
    """
    adjacency = source.surface.adjacency
    average = (adjacency / adjacency.sum(axis=1)[:, None]).tocsr()
    best, fewest = found, np.inf
    for _ in range(_ROUNDS):
        folded = folded_faces(source.surface, found)
        if folded.sum() < fewest:
            best, fewest = found, folded.sum()
        if not folded.any():
            break
        loose, images = np.unique(source.surface.faces[folded]), found.pull_back(embedding)
        moved = target.nearest((images[loose] + average[loose] @ images) / 2, embedding)
        faces, weights = found.faces.copy(), found.barycentric.copy()
        faces[loose], weights[loose] = moved.faces, moved.barycentric
        found = SurfaceMap(found.target, faces, weights)
    return best
