"""How unlike each other the patches of an atlas are, and which node a new patch is most like."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.sampling import farthest_points
from brainshape.geometry.surface import Surface
from brainshape.io.results import read_arrays, write_arrays
from brainshape.notes import Notes
from brainshape.rmos.features import SPREAD, feature_values, feature_weights
from brainshape.rmos.network import Signature, data_term
from brainshape.studies.patch_atlas.patch import PLACE

_POINTS = 700
_FARTHEST = 0.12  # of the landmarks' spread, on average, between two cuts of the same region


@dataclass(frozen=True, eq=False)
class Sampling:
    """Where on the reference patches are compared, and how each feature is scaled."""

    landmarks: Floats  # (n_points, 3) on the inflated reference
    features: tuple[str, ...]
    scales: Floats  # one for each

    @classmethod
    def of(cls, patches: Mapping[str, Surface], features: Sequence[str]) -> "Sampling":
        """From the most central patch, and the features' pooled spread."""
        places = [patch.arrays[PLACE] for patch in patches.values()]
        centres = np.array([points.mean(axis=0) for points in places])
        central = places[int(cdist(centres, centres).sum(axis=1).argmin())]
        scales = []
        for feature, weight in (weights := feature_weights(features)).items():
            pooled = [feature_values(patch, feature, name) for name, patch in patches.items()]
            spread = max(float(np.concatenate(pooled).var(axis=0).sum()) ** 0.5, 1e-12)
            scales.append(SPREAD * weight**0.5 / spread)
        return cls(central[farthest_points(central, _POINTS)], tuple(weights), np.array(scales))

    def signature(self, patch: Surface, name: str) -> Signature:
        """Refuses a patch of another region."""
        places = patch.arrays[PLACE]
        gaps, points = KDTree(places).query(self.landmarks)
        farthest = max(gaps.mean(), KDTree(self.landmarks).query(places)[0].mean())
        if farthest > _FARTHEST * self.landmarks.var(axis=0).sum() ** 0.5 + self._spacing:
            raise InputError(
                f"{name}: its patch does not cover the atlas's region. "
                "Cut it with the same reference, hemisphere and region as the others."
            )
        columns = zip(self.features, self.scales, strict=True)
        features = np.hstack(
            [feature_values(patch, feature, name) * scale for feature, scale in columns]
        )
        return Signature.of(patch, features, points)

    @property
    def _spacing(self) -> float:
        return float(KDTree(self.landmarks).query(self.landmarks, 2)[0][:, 1].mean())


def write_signatures(path: Path, sampling: Sampling, signatures: Sequence[Signature]) -> None:
    """Store what attaching a subject needs of every node."""
    arrays = {
        "landmarks": sampling.landmarks,
        "feature_names": np.array(sampling.features),
        "scales": sampling.scales,
        "embeddings": np.array([signature.embedding for signature in signatures]),
        "features": np.array([signature.features for signature in signatures]),
    }
    write_arrays(path, arrays)


def read_signatures(path: Path) -> tuple[Sampling, list[Signature]]:
    """What `write_signatures` stored."""
    arrays = read_arrays(path)
    names = tuple(arrays["feature_names"].tolist())
    signatures = list(map(Signature, arrays["embeddings"], arrays["features"]))
    return Sampling(arrays["landmarks"], names, arrays["scales"]), signatures


def terms_with_earlier(path: Path, index: int, initial: bool, *, notes: Notes) -> list[float]:
    """The data term of one stored signature with each of those before it."""
    signatures = read_signatures(path)[1]
    return [data_term(signatures[index], other, initial) for other in signatures[:index]]
