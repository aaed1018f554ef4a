"""Every subject's measure on the template: by each mapping, and fused."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.io.results import read_arrays
from brainshape.signals.basis import Basis
from brainshape.signals.fusion import Fusion, fuse
from brainshape.studies.combined.result import VERSIONS


@dataclass(frozen=True, eq=False)
class FusedMaps:
    """Subjects are in the order of `ids`, and the versions of a map are those of `VERSIONS`."""

    ids: list[str]
    basis: Basis
    fusion: Fusion
    coefficients: dict[str, Floats]  # by version, (n_subjects, n_functions)
    unseen: Mask  # (n_subjects, n_vertices): where no mapping found a value
    apart: Floats  # (n_subjects, n_vertices): the mean distance between the mappings, in mm

    @classmethod
    def read(cls, folders: Mapping[str, Path], basis: Basis, shared: bool) -> "FusedMaps":
        """Expand what each subject's mappings found, and fuse the coefficients."""
        mapped = [read_arrays(folder / "carried.npz") for folder in folders.values()]
        each = np.stack([basis.coefficients(arrays["values"].T).T for arrays in mapped], axis=1)
        fusion = fuse(each, shared=shared)
        places = np.array([arrays["places"] for arrays in mapped])
        return cls(
            list(folders),
            basis,
            fusion,
            dict(zip(VERSIONS, [fusion.coefficients, *each], strict=True)),
            np.array([np.isnan(arrays["values"]).all(axis=0) for arrays in mapped]),
            np.linalg.norm(places - np.roll(places, 1, axis=1), axis=3).mean(axis=1),
        )

    @cached_property
    def values(self) -> dict[str, Floats]:
        """By version, (n_subjects, n_vertices): the maps that the coefficients stand for."""
        return {name: self.basis.synthesis(rows.T).T for name, rows in self.coefficients.items()}

    def maps(self, version: str) -> dict[str, Floats]:
        """By id, with NaN where the basis only guesses."""
        return dict(zip(self.ids, np.where(self.unseen, np.nan, self.values[version]), strict=True))
