"""Signs that a structure in a label volume is not all there, or not as large as the header says."""

from collections.abc import Mapping, Sequence

import numpy as np

from brainshape.arrays import Mask
from brainshape.geometry.volume import LabelVolume
from brainshape.notes import Notes

USUAL_EXTENTS = (1.0, 600.0)  # mm: from a mouse's nucleus to the diagonal of a head
_THICK, _THICKER = 2.5, 3.0  # mm, and times the voxel's least size
# The share of a structure's widest section that lies on the volume's edge, above which it is cut.
# A volume that was cropped to its labels touches them on every side.
_CUT, _CUT_IF_CROPPED = 0.03, 0.4


def extent(mask: Mask, labels: LabelVolume) -> float:
    """The diagonal of the box round the marked voxels, in mm; 0 if there are none."""
    if not mask.any():
        return 0.0
    spans = [np.ptp(np.flatnonzero(mask.any(axis=_others(axis)))) + 1 for axis in range(3)]
    sides = (spans * labels.spacing)[np.array(mask.shape) > 1]
    return float(np.linalg.norm(sides))


def warn_of_grid(
    labels: LabelVolume, structures: Mapping[str, Sequence[int]], notes: Notes
) -> None:
    """Warn of thick slices, and of those `structures` that run off the volume's edge."""
    axes = [axis for axis, size in enumerate(labels.values.shape) if size > 1]
    spacing = labels.spacing[axes]
    if axes and spacing.max() >= max(_THICK, _THICKER * spacing.min()):
        notes.warn(
            f"{labels.name}: the voxels are {' x '.join(f'{size:.3g}' for size in spacing)} mm, so "
            "shape across the slices is uncertain. Use thinner slices if you have them."
        )
    faces = [(axis, labels.values.take(end, axis)) for axis in axes for end in (0, -1)]
    most = _CUT_IF_CROPPED if all(face.any() for _, face in faces) else _CUT
    on_edge = {value for _, face in faces for value in np.unique(face).tolist()}
    cut = []
    for name, values in structures.items():
        if on_edge.intersection(values):
            mask = np.isin(labels.values, values)
            widest = {axis: mask.sum(axis=_others(axis)).max() for axis in axes}
            if any(np.isin(face, values).sum() > most * widest[axis] for axis, face in faces):
                cut.append(name)
    if cut:
        notes.warn(
            f"{labels.name}: the edge of the volume cuts off {', '.join(cut)}, so its shape and "
            "size are wrong there. Give the uncropped labels."
        )


def _others(axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(3) if other != axis)
