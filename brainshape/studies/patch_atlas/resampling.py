"""What one method's maps carry to the root, and how well the subjects agree there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.geometry.agreement import correlation
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import interpolated
from brainshape.rmos.energy import Maps
from brainshape.studies.patch_atlas.labels import (
    CARRIED,
    OWN,
    Vote,
    label_names,
    labels_among,
    parcel_dice,
)
from brainshape.studies.patch_atlas.settings import FEATURES


@dataclass(frozen=True, eq=False)
class Resampled:
    """A cohort on the root's patch."""

    root: Surface
    maps: Mapping[str, Maps]  # by id: to the root, and back
    measures: Sequence[str]  # the names of arrays
    fixed: Mapping[str, Ints]  # the labels of an atlas that was built before, by key

    @cached_property
    def mapped(self) -> dict[str, Surface]:
        """For each subject, the root's mesh with their measures, features and own labels."""
        meshes = {}
        for name, (_, back) in self.maps.items():
            own, missing = back.target.arrays, np.full(len(back.target.points), np.nan)
            arrays = {
                key: interpolated(back.matrix, own.get(key, missing)).astype(np.float32)
                for key in (*self.measures, *FEATURES)
            }
            labels = {OWN + k: back.pull_back(v) for k, v in labels_among(own, OWN).items()}
            position = {"position_ras": back.points.astype(np.float32)}
            meshes[name] = Surface(self.root.points, self.root.faces, arrays | labels | position)
        return meshes

    @cached_property
    def _votes(self) -> dict[str, list[Ints]]:
        votes: dict[str, list[Ints]] = {}
        for mesh in self.mapped.values():
            for key, labels in labels_among(mesh.arrays, OWN).items():
                votes.setdefault(key, []).append(labels)
        return votes

    @cached_property
    def labels(self) -> dict[str, Ints]:
        """The atlas's labels: the majority of the subjects' own, or else of the reference's."""
        borrowed: dict[str, list[Ints]] = {}
        for _, back in self.maps.values():
            for key, labels in labels_among(back.target.arrays, CARRIED).items():
                if key not in self._votes:
                    borrowed.setdefault(key, []).append(back.pull_back(labels))
        voted = {key: Vote(votes).winners() for key, votes in (borrowed | self._votes).items()}
        return voted | dict(self.fixed)

    def values(self, measure: str) -> dict[str, Floats]:
        """Each subject's (n_vertices,) values on the root, NaN where they have none."""
        return {name: mesh.arrays[measure].astype(float) for name, mesh in self.mapped.items()}

    def mean(self, measure: str) -> Floats:
        """(n_vertices,): over those who have a value."""
        values = np.array(list(self.values(measure).values()))
        counts = np.isfinite(values).sum(axis=0)
        return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)

    def correlations(self, measure: str) -> dict[str, float]:
        """Of each subject's values with the mean of everyone else's."""
        values = self.values(measure)
        total, counts = np.nansum(list(values.values()), 0), np.isfinite([*values.values()]).sum(0)
        others = np.where(counts > 1, counts - 1, np.nan)
        return {name: correlation(own, (total - own) / others) for name, own in values.items()}

    @cached_property
    def dice(self) -> list[dict[str, Any]]:
        """Each parcel's overlap with the atlas's, on the root and on the subject.

        A subject's own vote is left out of the labels that theirs are compared with.
        """
        votes, rows = {key: Vote(own) for key, own in self._votes.items() if len(own) > 1}, []
        for name, (there, back) in self.maps.items():
            for key, own in labels_among(back.target.arrays, OWN).items():
                if key not in self.fixed and key not in votes:
                    continue
                pulled = self.mapped[name].arrays[OWN + key]
                atlas = self.fixed[key] if key in self.fixed else votes[key].winners(pulled)
                on_root = parcel_dice(pulled, atlas, self.root.vertex_areas)
                on_own = parcel_dice(own, there.pull_back(atlas), back.target.vertex_areas)
                rows += [
                    {"id": name, "labels": key, "parcel": parcel}
                    | {"dice_on_atlas": on_root[value], "dice_on_subject": on_own[value]}
                    for value, parcel in label_names(key, own).items()
                    if value in on_root and value in on_own
                ]
        return rows
