"""From the optimised embeddings to the maps that are kept."""

from collections.abc import Sequence

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.map_quality import folded_faces
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.rmos.energy import Maps
from brainshape.rmos.pose import PoseFeatures
from brainshape.rmos.shape import Shape

_POSE_SHARE = np.repeat([1, 1 / 3], 3)  # Normals at full weight would roughen the maps.
_UNFOLDING_ROUNDS = 30


def final_maps(
    shapes: Sequence[Shape],
    points: Sequence[Floats],
    pose: PoseFeatures,
    beta_maps: Maps,
    unfold: bool = True,
) -> list[SurfaceMap]:
    """Nearest points in the embeddings `points`, made to agree both ways, and unfolded.

    Sixty eigenfunctions cannot tell one side of a thin tail from the other, and are flat towards
    an open border. The pose features settle both.
    """
    spaces, maps = list(points), list(beta_maps)
    for i, j in ((0, 1), (1, 0)):
        moved, fixed = pose(beta_maps, i)
        spaces[j] = np.c_[points[j], fixed * _POSE_SHARE]
        maps[i] = shapes[j].nearest(np.c_[points[i], moved * _POSE_SHARE], spaces[j], maps[i])
    # Each map is a surface in the product of the two spaces; a vertex moves onto the other map's.
    graphs = [(spaces[i], maps[i].pull_back(spaces[1 - i])) for i in (0, 1)]
    agreed = [
        shapes[1 - i].nearest(np.hstack(graphs[i][::-1]), np.hstack(graphs[1 - i]), maps[i])
        for i in (0, 1)
    ]
    if not unfold:
        return agreed
    return [without_folds(shapes[i], shapes[1 - i], agreed[i], spaces[1 - i]) for i in (0, 1)]


def without_folds(source: Shape, target: Shape, current: SurfaceMap, space: Floats) -> SurfaceMap:
    """Move the corners of folded triangles towards their neighbours, in the target's `space`.

    Returns the map with the fewest folds on the way, which is `current` if none is better.
    """
    adjacency = source.surface.adjacency
    average = (adjacency / adjacency.sum(axis=1)[:, None]).tocsr()
    creased = folded_faces(source.surface, SurfaceMap.identity(source.surface))
    best, fewest = current, np.inf
    for _ in range(_UNFOLDING_ROUNDS):
        folded = folded_faces(source.surface, current) & ~creased
        if folded.sum() < fewest:
            best, fewest = current, folded.sum()
        if not folded.any():
            break
        loose, images = np.unique(source.surface.faces[folded]), current.pull_back(space)
        moved = target.nearest((images[loose] + average[loose] @ images) / 2, space)
        faces, weights = current.faces.copy(), current.barycentric.copy()
        faces[loose], weights[loose] = moved.faces, moved.barycentric
        current = SurfaceMap(current.target, faces, weights)
    return best
