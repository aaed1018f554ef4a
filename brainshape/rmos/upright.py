"""The first maps between two shapes of the same side, from the way that they lie in space.

A round structure fits another almost as well turned or mirrored, so its shape alone cannot start
a map. The way that it lay in the scanner can.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.procrustes import best_rotation
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.rmos.nearest import nearest_rows
from brainshape.rmos.shape import Shape

_SAMPLES = 200
_NORMAL = 0.08  # against position at unit area
_ROUNDS = 8
_FAR_WORSE = 2.5  # times the squared misfit


def upright_maps(
    shapes: Sequence[Shape], rotation: Floats | None, doubtful: bool = False
) -> list[SurfaceMap]:
    """Maps in both directions, where ``points @ rotation`` lays the first shape like the second.

    Without a rotation, the principal axes give the one that fits best. A `doubtful` one gives way
    to that only if it fits far worse. Nothing is ever mirrored.
    """
    frames = [np.c_[s.surface.points, _NORMAL * s.surface.vertex_normals] for s in shapes]
    few = [frames[side][shapes[side].landmarks[:_SAMPLES]] for side in (0, 1)]
    fits = [] if rotation is None else [_fitted(few, rotation)]
    if rotation is None or doubtful:
        others = (_fitted(few, guess) for guess in _by_axes(shapes))
        fits += [(_FAR_WORSE * misfit, guess) for misfit, guess in others]
    moved = _turned(frames[0], min(fits, key=lambda fit: fit[0])[1])
    return [shapes[1].nearest(moved, frames[1]), shapes[0].nearest(frames[1], moved)]


def _turned(frames: Floats, rotation: Floats) -> Floats:
    return (frames.reshape(-1, 3) @ rotation).reshape(-1, 6)


def _fitted(few: Sequence[Floats], rotation: Floats) -> tuple[float, Floats]:
    """The misfit and the rotation after ICP in both directions."""
    for _ in range(_ROUNDS):
        moved = _turned(few[0], rotation)
        source = np.vstack([few[0], few[0][nearest_rows(few[1], moved)]])
        target = np.vstack([few[1][nearest_rows(moved, few[1])], few[1]])
        rotation = best_rotation(source.reshape(-1, 3).T @ target.reshape(-1, 3), 1)
    return float(np.sum((_turned(source, rotation) - target) ** 2)), rotation


def _by_axes(shapes: Sequence[Shape]) -> list[Floats]:
    """The rotations that lay the longest axes together, and the others either way round."""
    source, target = (
        np.linalg.eigh((s.surface.points.T * s.areas) @ s.surface.points)[1] for s in shapes
    )
    guesses = (
        (source[:, places] * signs) @ target.T
        for places in ((0, 1, 2), (1, 0, 2))
        for signs in itertools.product((1, -1), repeat=3)
    )
    return [guess for guess in guesses if np.linalg.det(guess) > 0]
