"""Carrying the labels that some subjects have to the others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.geometry.surface import Surface
from brainshape.io.overlays import UNLABELLED
from brainshape.rmos.features import feature_matrices
from brainshape.signals.label_fusion import LabelFusion
from brainshape.studies.patch_atlas.labels import (
    SUBJECT_LABEL,
    label_names,
    labels_among,
    named_region,
    parcel_dice,
)
from brainshape.studies.patch_atlas.resampling import Resampled
from brainshape.studies.patch_atlas.settings import FEATURES

FUSED_LABEL, PROBABILITY = "fused_", "probability_"  # start the names of arrays


@dataclass(frozen=True, eq=False)
class Fused:
    """One set of labels on a subject's patch, from other subjects."""

    key: str
    values: Ints
    shares: Floats  # (n_vertices, n_values); rows sum to 1
    voters: list[str]

    @property
    def labels(self) -> Ints:
        """(n_vertices,): the likeliest."""
        return self.values[self.shares.argmax(axis=1)].astype(np.int32)

    @property
    def arrays(self) -> dict[str, Any]:
        """The labels and their probability; for a single label, that of lying inside it."""
        named = self.values != UNLABELLED
        single = list(label_names(self.key, self.values).values()) in ([], [self.key])
        chance = self.shares @ named if single else self.shares.max(axis=1)
        return {FUSED_LABEL + self.key: self.labels, PROBABILITY + self.key: chance.astype("f4")}

    def probability(self, parcel: str) -> Floats | None:
        """(n_vertices,): of lying in a parcel or label; None if no voter has it."""
        chosen = named_region({self.key: self.values}, [parcel])
        return None if chosen is None else self.shares @ chosen

    def dice(self, patch: Surface) -> Iterator[dict[str, Any]]:
        """Each parcel's overlap with the subject's own, if they have these labels."""
        if (drawn := patch.arrays.get(SUBJECT_LABEL + self.key)) is not None:
            names = label_names(self.key, drawn)
            for value, overlap in parcel_dice(drawn, self.labels, patch.vertex_areas).items():
                yield {"labels": self.key, "parcel": names[value], "dice": overlap}


def fuse(
    cohort: Resampled, atlas_subjects: Mapping[str, Surface], neighbours: int
) -> Iterator[tuple[str, list[Fused]]]:
    """For each subject, every set of labels that others have. Their own never vote.

    `atlas_subjects` are the mapped meshes of an atlas that was built before, who vote too.
    """
    meshes = {f"atlas/{name}": mesh for name, mesh in atlas_subjects.items()} | cohort.mapped
    matrices = feature_matrices(list(meshes.values()), FEATURES, list(meshes))
    fusion = LabelFusion(cohort.root, dict(zip(meshes, matrices, strict=True)), neighbours)
    by_key: dict[str, dict[str, Ints]] = {}
    for name, mesh in meshes.items():
        for key, labels in labels_among(mesh.arrays, SUBJECT_LABEL).items():
            by_key.setdefault(key, {})[name] = labels
    for name, (there, _) in cohort.maps.items():
        sets = []
        for key, by_id in by_key.items():
            if others := {other: labels for other, labels in by_id.items() if other != name}:
                values, shares, voters = fusion.probabilities(name, others)
                sets.append(Fused(key, values, there.pull_back(shares), voters))
        yield name, sets


def region_probability(sets: list[Fused], parcels: Sequence[str]) -> Floats | None:
    """(n_vertices,): of lying in any of these parcels; None unless the voters have them all."""
    chances = [
        next((p for each in sets if (p := each.probability(parcel)) is not None), None)
        for parcel in parcels
    ]
    known = [chance for chance in chances if chance is not None]
    return np.minimum(np.sum(known, axis=0), 1) if known and len(known) == len(chances) else None
