"""Images and label volumes on a grid placed in RAS millimetres."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from brainshape.arrays import Floats, Mask, Values
from brainshape.errors import InputError


@dataclass(frozen=True, eq=False)
class Volume:
    """Values on a grid. A 2D image is a volume one voxel thick."""

    values: Values  # (n_i, n_j, n_k), with frames on a fourth axis if there are any
    affine: Floats  # (4, 4): voxel (i, j, k) to RAS millimetres

    @property
    def spacing(self) -> Floats:
        """(3,) voxel sizes in mm."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_volume(self) -> float:
        """In mm^3."""
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    def to_ras(self, voxels: Values) -> Floats:
        """(..., 3) voxel coordinates as RAS millimetres."""
        return voxels @ self.affine[:3, :3].T + self.affine[:3, 3]

    def to_voxels(self, points: Floats) -> Floats:
        """(..., 3) RAS millimetres as fractional voxel coordinates."""
        return (points - self.affine[:3, 3]) @ np.linalg.inv(self.affine[:3, :3]).T


@dataclass(frozen=True, eq=False)
class LabelVolume(Volume):
    """Whole-number labels, and which of them make up each named structure."""

    structures: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # "left-putamen": (12,)
    name: str = "the label volume"  # the file or node, for messages

    def has(self, structure: str) -> bool:
        """Whether any voxel belongs to the structure."""
        return bool(np.isin(self.values, self.structures.get(structure, ())).any())

    def mask(self, structure: str) -> Mask:
        """The structure's voxels. Refuses a structure that is unknown or empty."""
        mask = np.isin(self.values, self.structures.get(structure, ()))
        if not mask.any():
            raise InputError(
                f"{self.name}: no voxel is labelled {structure}. "
                "Check the structure's name, or give a label table."
            )
        return mask
