"""Whether streamlines lie where the labels under them say: they should end in grey matter."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from brainshape.arrays import Floats
from brainshape.geometry.volume import LabelVolume

_SAMPLE = 1500  # streamlines
_SHIFTS = np.array(list(itertools.product(range(-20, 21, 4), repeat=3)), float)  # mm
_LEAST_SHIFT = 7.0  # mm; ends often stop a few short of the cortex
_LEAST_GAIN = 0.07  # in the share of ends that lie in grey matter
_FLIPS = {
    "with x and y negated, as between RAS and LPS": (-1, -1, 1),
    "with x negated": (-1, 1, 1),
    "with y negated": (1, -1, 1),
    "with z negated": (1, 1, -1),
}
_NOT_GREY = ("white-matter", "ventricle", "csf", "wm-")


def misplacement(ends: Floats, volumes: Sequence[LabelVolume], targets: Floats) -> str:
    """How (n, 2, 3) ends would fit clearly better, in words; empty if they fit as they lie.

    Grey matter is that of the `volumes`, and the surroundings of (m, 3) more `targets`.
    """
    grid = volumes[0]
    grey = _grey(grid)
    for points in (targets, *(each.to_ras(np.argwhere(_grey(each))) for each in volumes[1:])):
        voxels = np.rint(grid.to_voxels(points)).astype(int)
        grey[tuple(voxels[((voxels >= 0) & (voxels < grey.shape)).all(axis=1)].T)] = True
    near = np.pad(ndimage.binary_dilation(grey), 1)
    sample = ends[:: -(-len(ends) // _SAMPLE)].reshape(-1, 3)

    def share(points: Floats) -> float:
        voxels = np.rint(grid.to_voxels(points) + 1).clip(0, np.subtract(near.shape, 1))
        return float(near[tuple(voxels.astype(int).T)].mean())

    shifted = np.array([share(sample + shift) for shift in _SHIFTS])
    distances = np.linalg.norm(_SHIFTS, axis=1)
    options = {words: share(sample * signs) for words, signs in _FLIPS.items()}
    best = int((shifted - 1e-6 * distances).argmax())
    options[f"moved by about {distances[best]:.0f} mm"] = shifted[best]
    words, stored = max(options, key=options.__getitem__), share(sample)
    # A few ends can fit by chance, as so many places are tried.
    gain = max(_LEAST_GAIN, 2 / len(sample) ** 0.5)
    if options[words] < max(stored + gain, shifted[distances < _LEAST_SHIFT].max() + gain / 3):
        return ""
    return f"{stored:.0%} of its ends lie in grey matter, but {options[words]:.0%} would {words}"


def _grey(labels: LabelVolume) -> np.ndarray:
    named = labels.structures.items()
    others = [v for name, values in named if any(w in name for w in _NOT_GREY) for v in values]
    return ~np.isin(labels.values, [0, *others])
