"""The energy of two metrics while the maps are held fixed."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.procrustes import best_rotation
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.rmos.embedding import Embedding
from brainshape.rmos.regulariser import Regulariser

Maps = Sequence[SurfaceMap]  # source to target, then target to source


class PairEnergy:
    """The area-weighted squared distance of each vertex from its image, in both directions.

    The source's embedding is first turned by the best orthogonal matrix. That settles the signs and
    order of the eigenfunctions, and their mixing where eigenvalues are nearly equal.
    """

    def __init__(
        self, embeddings: Sequence[Embedding], regularisers: Sequence[Regulariser], maps: Maps
    ) -> None:
        self.embeddings, self._regularisers = embeddings, regularisers
        self._pull = [each.matrix for each in maps]
        self._areas = [each.shape.areas[:, None] for each in embeddings]
        source, target = (each.points for each in embeddings)
        ahead, behind = self._pull[0] @ target, self._pull[1] @ source
        self.rotation = best_rotation(
            (self._areas[0] * source).T @ ahead + behind.T @ (self._areas[1] * target)
        )
        self.points = source @ self.rotation, target  # both embeddings, in one frame
        self._gaps = self.points[0] - ahead, target - behind @ self.rotation

    @cached_property
    def distance(self) -> float:
        """The embedding term."""
        pairs = zip(self._areas, self._gaps, strict=True)
        return float(sum(np.sum(areas * gap**2) for areas, gap in pairs))

    @cached_property
    def _penalties(self) -> list[tuple[float, Floats]]:
        pairs = zip(self._regularisers, self.embeddings, strict=True)
        return [regulariser(embedding.metric) for regulariser, embedding in pairs]

    @property
    def penalty(self) -> float:
        """The regulariser term."""
        return sum(value for value, _ in self._penalties)

    @property
    def value(self) -> float:
        """Both terms."""
        return self.distance + self.penalty

    @cached_property
    def gradient(self) -> Floats:
        """The derivative by the log edge lengths: the source's, then the target's."""
        forces = [2 * areas * gap for areas, gap in zip(self._areas, self._gaps, strict=True)]
        by_points = (
            (forces[0] - self._pull[1].T @ forces[1]) @ self.rotation.T,
            forces[1] - self._pull[0].T @ forces[0],
        )
        return np.concatenate(
            [
                self.embeddings[side].metric_gradient(by_points[side]) + self._penalties[side][1]
                for side in (0, 1)
            ]
        )
