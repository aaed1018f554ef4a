"""The point distribution model of corresponded shapes, and how good a model it is."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from brainshape.arrays import Floats

_NOISE_MM = 1e-6
_FOLDS = 40
_SAMPLES = 200
_MOST_JUDGED = 400  # subjects, evenly chosen, so that time stays linear in a large cohort


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """Principal components, weighted by area. Distances are root mean squares in mm."""

    mean: Floats  # (n_vertices, 3)
    modes: Floats  # (k, n_vertices, 3): the mm that one standard deviation adds
    scores: Floats  # (n_subjects, k), in standard deviations
    shares: Floats  # (k,) of the total variance
    coordinates: Floats  # (n_subjects, m) in mm, along every component

    @classmethod
    def of(cls, shapes: Floats, areas: Floats, count: int) -> "ShapeModel":
        """Up to `count` modes of aligned (n_subjects, n_vertices, 3) shapes. Each one enlarges."""
        mean, roots = shapes.mean(axis=0), np.sqrt(areas / areas.sum())[:, None]
        rows = ((shapes - mean) * roots).reshape(len(shapes), -1)
        left, sizes, right = np.linalg.svd(rows, full_matrices=False)
        rank = int(np.sum(sizes > _NOISE_MM))
        outward = ((mean - np.average(mean, axis=0, weights=areas)) * roots).ravel()
        signs = np.where(right[:rank] @ outward < 0, -1, 1)
        left, right, sizes = left[:, :rank] * signs, right[:rank] * signs[:, None], sizes[:rank]
        freedom = max(len(shapes) - 1, 1) ** 0.5
        modes = (right * sizes[:, None] / freedom)[:count].reshape(-1, *mean.shape) / roots
        shares = (sizes**2 / np.sum(sizes**2))[:count]
        return cls(mean, modes, left[:, :count] * freedom, shares, left * sizes)

    def scores_of(self, shape: Floats, areas: Floats) -> Floats:
        """(k,) for another aligned shape."""
        weighted = self.modes * areas[:, None]
        lengths = np.sum(weighted * self.modes, axis=(1, 2))
        return np.sum(weighted * (shape - self.mean), axis=(1, 2)) / lengths

    def curves(self, seed: int) -> list[dict[str, float]]:
        """A row for each number of modes, with the three measures of Styner and others (2003).

        Generalisation is the error of a subject that the model was built without. Specificity is
        the distance from a random shape of the model to the nearest subject.
        """
        if not (count := len(self.shares)):
            return []
        points = self.coordinates[:: -(-len(self.coordinates) // _MOST_JUDGED)]
        folds, errors = np.arange(len(points)) % _FOLDS, np.zeros((len(points), count))
        for fold in np.unique(folds):
            others = points[folds != fold]
            offsets = points[folds == fold] - others.mean(axis=0)
            _, sizes, axes = np.linalg.svd(others - others.mean(axis=0), full_matrices=False)
            along = offsets @ axes[sizes > _NOISE_MM][:count].T
            explained = np.cumsum(np.pad(along**2, ((0, 0), (0, count - along.shape[1]))), axis=1)
            errors[folds == fold] = np.sum(offsets**2, axis=1)[:, None] - explained
        draws = np.random.default_rng(seed).standard_normal((_SAMPLES, count))
        draws *= self.coordinates[:, :count].std(axis=0, ddof=1)
        rows = []
        for used in range(1, count + 1):
            squares = cdist(draws[:, :used], points[:, :used], "sqeuclidean")
            squares += np.sum(points[:, used:] ** 2, axis=1)
            rows.append(
                {
                    "modes": used,
                    "compactness_percent": float(100 * self.shares[:used].sum()),
                    "generalisation_mm": float(np.sqrt(errors[:, used - 1].clip(0)).mean()),
                    "specificity_mm": float(np.sqrt(squares.min(axis=1)).mean()),
                }
            )
        return rows
