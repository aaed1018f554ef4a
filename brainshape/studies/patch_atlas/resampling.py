"""What one method's maps carry to the common mesh, and how well the subjects agree there."""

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
    REFERENCE_LABEL,
    SUBJECT_LABEL,
    Vote,
    label_names,
    labels_among,
    parcel_dice,
)
from brainshape.studies.patch_atlas.settings import FEATURES


@dataclass(frozen=True, eq=False)
class Resampled:
    """A cohort on the common mesh, `root`."""

    root: Surface
    maps: Mapping[str, Maps]  # by id: to the root, and back
    measures: Sequence[str]  # the names of arrays
    fixed: Mapping[str, Ints]  # the labels of an atlas that was built before, by key

    @cached_property
    def mapped(self) -> dict[str, Surface]:
        """For each subject, the root's mesh with their measures, features and own labels."""
        meshes = {}
        for name, (_, back) in self.maps.items():
            measured, missing = back.target.arrays, np.full(len(back.target.points), np.nan)
            arrays = {
                key: interpolated(back.matrix, measured.get(key, missing)).astype(np.float32)
                for key in (*self.measures, *FEATURES)
            }
            labels = {
                SUBJECT_LABEL + k: back.pull_back(v)
                for k, v in labels_among(measured, SUBJECT_LABEL).items()
            }
            position = {"position_ras": back.points.astype(np.float32)}
            meshes[name] = Surface(self.root.points, self.root.faces, arrays | labels | position)
        return meshes

    @cached_property
    def _votes(self) -> dict[str, list[Ints]]:
        votes: dict[str, list[Ints]] = {}
        for mesh in self.mapped.values():
            for key, labels in labels_among(mesh.arrays, SUBJECT_LABEL).items():
                votes.setdefault(key, []).append(labels)
        return votes

    @cached_property
    def labels(self) -> dict[str, Ints]:
        """The atlas's labels: the majority of the subjects' own, or else of the reference's."""
        borrowed: dict[str, list[Ints]] = {}
        for _, back in self.maps.values():
            for key, labels in labels_among(back.target.arrays, REFERENCE_LABEL).items():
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
        return {
            name: correlation(subject_map, (total - subject_map) / others)
            for name, subject_map in values.items()
        }

    @cached_property
    def dice(self) -> list[dict[str, Any]]:
        """Each parcel's overlap with the atlas's, on the root and on the subject.

        A subject's own vote is left out of the labels that theirs are compared with.
        """
        votes, rows = (
            {key: Vote(ballots) for key, ballots in self._votes.items() if len(ballots) > 1},
            [],
        )
        for name, (there, back) in self.maps.items():
            for key, native in labels_among(back.target.arrays, SUBJECT_LABEL).items():
                if key not in self.fixed and key not in votes:
                    continue
                pulled = self.mapped[name].arrays[SUBJECT_LABEL + key]
                atlas = self.fixed[key] if key in self.fixed else votes[key].winners(pulled)
                on_root = parcel_dice(pulled, atlas, self.root.vertex_areas)
                on_subject = parcel_dice(native, there.pull_back(atlas), back.target.vertex_areas)
                rows += [
                    {"id": name, "labels": key, "parcel": parcel}
                    | {"dice_on_atlas": on_root[value], "dice_on_subject": on_subject[value]}
                    for value, parcel in label_names(key, native).items()
                    if value in on_root and value in on_subject
                ]
        return rows
