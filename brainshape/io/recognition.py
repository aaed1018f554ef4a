"""Tell which known numbering a label volume follows, from its labels and their anatomy.

Under the right numbering the deep nuclei have their usual sizes and their usual places relative
to each other, in whatever pose the head lies. Under a wrong one they do not.
"""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.geometry.anatomy import SIDES, STRIATUM
from brainshape.geometry.volume import Volume
from brainshape.io.known_numberings import NUMBERINGS, known_numbering

# Round figures for an adult: volume in mm^3, and the centre of the right one in RAS mm.
_NUCLEI = {
    "thalamus": (7500, (11, -18, 7)),
    "caudate": (3500, (13, 9, 10)),
    "putamen": (4900, (25, 2, -1)),
    "pallidum": (1700, (19, -3, -1)),
    "accumbens": (550, (9, 11, -7)),
    "hippocampus": (3900, (25, -21, -14)),
    "amygdala": (1400, (22, -4, -19)),
}
_SMALLEST, _LARGEST = 0.35, 2.5  # times the usual volume; a smaller one may have been cropped
_STRAY = 0.05  # a few voxels may lie anywhere
_MISPLACED_MM = 4.5  # root mean square over the whole nuclei
_FRAGMENT_MM = 30.0  # how far what is left of a cropped nucleus may lie from its centre
_KNOWN_SHARE = 0.6  # of the volume's labels, that the numbering must have
_KNOWN_SHARE_IF_FEW = 0.9
_CONVINCING = 6  # nuclei; fewer prove nothing unless the head lies as heads usually do
_USUAL_TILT = np.radians(50)


@dataclass(frozen=True)
class Fit:
    """A numbering that the volume bears out."""

    numbering: str
    nuclei: int  # how many have their usual size and place; 0 if only the values speak for it
    mirrored: bool = False  # left-hand labels lie on the right


@dataclass(frozen=True)
class _Region:
    size: float  # mm^3
    centre: Floats  # (3,) RAS mm


def fitting_numberings(volume: Volume) -> list[Fit]:
    """Every known numbering that fits. Only a single one is an answer."""
    regions = _regions(volume)
    fits = [fit for name in NUMBERINGS if (fit := _fit_by_anatomy(name, regions))]
    if (most := max((fit.nuclei for fit in fits), default=0)) > 2:
        return [fit for fit in fits if fit.nuclei > max(2, most / 2)]  # A few can agree by chance.
    return [Fit(name, 0) for name in NUMBERINGS if _has_signature(name, regions)] or fits


def _regions(volume: Volume) -> dict[int, _Region]:
    """Each label's size and centre, sampled about every 2 mm in a large volume."""
    steps = np.ones(3, int)
    if volume.values.size > 128**3:
        steps = np.clip(2.2 / volume.spacing, 1, 8).astype(int)
    sample = np.ascontiguousarray(volume.values[:: steps[0], :: steps[1], :: steps[2]])
    where = np.nonzero(sample)
    labels, index, counts = np.unique(sample[where], return_inverse=True, return_counts=True)
    centres = np.column_stack([np.bincount(index, axis) / counts for axis in where]) * steps
    sizes = counts * volume.voxel_volume * steps.prod()
    return {
        int(label): _Region(size, centre)
        for label, size, centre in zip(labels, sizes, volume.to_ras(centres), strict=True)
    }


def _known_share(numbering: str, regions: dict[int, _Region]) -> float:
    known = {value for values in known_numbering(numbering).values() for value in values}
    return len(known & regions.keys()) / max(len(regions), 1)


def _fit_by_anatomy(numbering: str, regions: dict[int, _Region]) -> Fit | None:
    structures = known_numbering(numbering)
    nuclei = [
        (regions[value], size, (sign * x, y, z))
        for side, sign in zip(SIDES, (-1, 1), strict=True)
        for name, (size, (x, y, z)) in _NUCLEI.items()
        if (value := structures[f"{side}-{name}"][0]) in regions
    ]
    share = _known_share(numbering, regions)
    if len(nuclei) < 2 or share < _KNOWN_SHARE:
        return None
    ratios = np.array([region.size / size for region, size, _ in nuclei])
    centres = np.array([region.centre for region, _, _ in nuclei])
    usual = np.array([centre for _, _, centre in nuclei], float)
    if len(nuclei) == 2:
        alone = share == 1 and len(regions) <= 4
        return Fit(numbering, 2) if alone and _pair_fits(ratios, centres, usual) else None
    # An adult first; then a brain of any size, such as an infant's.
    for growth in (1.0, float(np.median(ratios))):
        fit = _arrangement(numbering, ratios / growth, centres / np.cbrt(growth), usual)
        if fit and (fit.nuclei >= _CONVINCING or share >= _KNOWN_SHARE_IF_FEW):
            return fit
    return None


def _pair_fits(ratios: Floats, centres: Floats, usual: Floats) -> bool:
    """Two centres fit any pose, so here the head must lie as heads usually do."""
    offset, expected = centres[1] - centres[0], usual[1] - usual[0]
    sized = ((ratios > _SMALLEST) & (ratios < _LARGEST)).all()
    return bool(sized and np.linalg.norm(offset - expected) < 0.6 * np.linalg.norm(expected))


def _arrangement(numbering: str, ratios: Floats, centres: Floats, usual: Floats) -> Fit | None:
    """Match the nuclei to their usual places, allowing for a few that are cropped or diseased."""
    whole = (ratios > _SMALLEST) & (ratios < _LARGEST)
    if (ratios >= _LARGEST).sum() > whole.sum() // 8:
        return None
    while (count := int(whole.sum())) >= 3:
        hands = (1, -1) if count >= _CONVINCING else (1,)
        poses = [_pose(centres, usual, whole, hand) for hand in hands]
        errors = [np.sqrt(np.mean(distances[whole] ** 2)) for distances, _ in poses]
        distances, tilt = poses[np.argmin(errors)]
        if min(errors) < _MISPLACED_MM:
            farthest = distances[ratios > _STRAY].max()
            if farthest > _FRAGMENT_MM or (count < _CONVINCING and tilt > _USUAL_TILT):
                return None
            return Fit(numbering, count, bool(errors[0] > 2 * max(errors[-1], 2.0)))
        # Only a nucleus that has lost a part has an excuse for lying elsewhere.
        if not (shrunken := whole & (ratios < 0.8)).any():
            return None
        whole[np.argmax(distances * shrunken)] = False
    return None


def _pose(centres: Floats, usual: Floats, used: Mask, hand: int) -> tuple[Floats, float]:
    """How far each centre stays from its usual place, and the angle that the head was turned by.

    The `used` centres are aligned by the best similarity, with a reflection if `hand` is -1.
    """
    centres, usual = centres - centres[used].mean(axis=0), usual - usual[used].mean(axis=0)
    u, stretch, vt = np.linalg.svd(centres[used].T @ usual[used])
    signs = np.array([1, 1, hand * np.sign(np.linalg.det(u @ vt))])
    turn = (u * signs) @ vt
    scale = np.clip(stretch @ signs / max(np.sum(centres[used] ** 2), 1e-9), 0.75, 1.4)
    tilt = np.arccos(np.clip((np.trace(turn) - 1) / 2, -1, 1))
    return np.linalg.norm(scale * centres @ turn - usual, axis=1), float(tilt)


def _has_signature(numbering: str, regions: dict[int, _Region]) -> bool:
    """Whether the values alone are too peculiar to be chance.

    So are FreeSurfer's cortical parcels, and a striatum's three values with at most a few of its
    neighbours beside them.
    """
    if sum(value > 1000 for value in regions) >= 10:
        return _known_share(numbering, regions) >= 0.95
    structures = known_numbering(numbering)
    nearby = {
        value
        for side in SIDES
        for name in (*STRIATUM, "pallidum", "thalamus", "ventricle", "insula")
        for value in structures.get(f"{side}-{name}", ())
    }
    if not regions.keys() <= nearby or len(regions) > 7:
        return False
    for side in SIDES:
        parts = [regions.get(structures[f"{side}-{name}"][0]) for name in STRIATUM]
        sizes = [part.size for part in parts if part]
        if len(sizes) == 3 and sizes[2] <= min(sizes):
            return True
    return False
