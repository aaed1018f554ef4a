"""Taking a subject's complex out of a label volume, and its surroundings out of an image."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from brainshape.arrays import Floats, Mask
from brainshape.complexes.grids import IDENTITY, Grid, free_axes, translation
from brainshape.errors import InputError
from brainshape.geometry.occupancy import cropped
from brainshape.geometry.volume import LabelVolume, Volume
from brainshape.io.numbering import expand_structures
from brainshape.io.volumes import read_volume
from brainshape.notes import Notes
from brainshape.pipeline.structures.labels import numbered, present_structures
from brainshape.stats.variables import listed

USUAL_STRUCTURES = ("hippocampus", "entorhinal", "amygdala", "thalamus")

_MOST_UNASKED = 24
_MOST_STRUCTURES = 255
_SPECK = 0.02  # of a structure's voxels
_STRAY_VOXELS = 3  # how far a speck may lie outside the box of the rest
_IMAGE_MARGIN = 0.3  # of the complex's longest side
_MOST_IMAGE_VOXELS = 2_200_000  # of a whole image: 256 cubed at half the resolution


def complex_in(
    labels: LabelVolume, wanted: Sequence[str], notes: Notes
) -> tuple[Volume, dict[str, float]]:
    """The structures numbered from 1 in a box round them, and the volume of each by name."""
    names = expand_structures(wanted or _unasked(labels, notes), labels)
    if len(names) > _MOST_STRUCTURES:
        raise InputError(f"{len(names)} structures were named. Name {_MOST_STRUCTURES} at most.")
    box = numbered(labels, names, notes)
    numbers, volumes = np.zeros(box.values.shape, np.uint8), {}
    for number, name in enumerate(names, 1):
        mask = box.values == number
        volumes[name] = float(np.count_nonzero(mask) * box.voxel_volume)
        kept = _without_strays(mask)
        if strays := np.count_nonzero(mask & ~kept):
            notes.repair(f"{labels.name}: stray voxels far from {name} were left out ({strays}).")
        numbers[kept] = number
    return cropped(Volume(numbers, box.affine)), volumes


def _unasked(labels: LabelVolume, notes: Notes) -> list[str]:
    if usual := [name for name in USUAL_STRUCTURES if labels.has(name)]:
        known = [name.split("-", 1)[-1] for name in present_structures(labels) if name[0].isalpha()]
        for missing in (name for name in USUAL_STRUCTURES if name not in usual):
            near = get_close_matches(missing, list(dict.fromkeys(known)), 3, 0.4)
            notes.warn(
                f"{labels.name}: no label is known as the {missing}, so the default structures "
                f"lack it.{f' The nearest names are {listed(near)}.' if near else ''} "
                "To choose others, name the structures."
            )
        return usual
    present = [int(value) for value in np.unique(labels.values) if value]
    if not present:
        raise labels.refusal("as a structure")
    if len(present) > _MOST_UNASKED:
        raise InputError(
            f"{labels.name}: none of its {len(present)} labels is known as a hippocampus, "
            "entorhinal cortex, amygdala or thalamus. Name the structures, or give a label table."
        )
    names = {values: name for name, values in reversed(list(labels.structures.items()))}
    return [names.get((value,), str(value)) for value in present]


def _without_strays(mask: Mask) -> Mask:
    """One far voxel would otherwise stretch the atlas's grid and its distance transforms."""
    pieces, count = ndimage.label(mask, np.ones((3, 3, 3)))
    if count == 1:
        return mask
    sizes = np.bincount(pieces[mask])
    large = (sizes >= min(_SPECK * sizes.sum(), sizes.max()))[pieces]
    (box,) = ndimage.find_objects(large.view(np.uint8))
    near = tuple(slice(max(s.start - _STRAY_VOXELS, 0), s.stop + _STRAY_VOXELS) for s in box)
    return np.isin(pieces, np.unique(pieces[near])) & mask


def flattening(volume: Volume, name: str) -> tuple[Floats, list[int]]:
    """The matrix that lays a 2D image, 1 mm thick, on the nearest RAS plane through the origin.

    Also the RAS axes along which the image then extends. A 3D image stays as it is.
    """
    axes = free_axes(volume.values.shape)
    if len(axes) == 3:
        return IDENTITY, axes
    if len(axes) < 2:
        raise InputError(f"{name}: the image is a single row of voxels. Give a 2D or 3D one.")
    normal = np.cross(*volume.affine[:3, axes].T)
    axis = int(np.abs(normal).argmax())
    normal *= np.sign(normal[axis]) / np.linalg.norm(normal)
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.align_vectors(IDENTITY[axis, :3], normal)[0].as_matrix()
    matrix[axis, 3] = -normal @ volume.affine[:3, 3]
    return matrix, [other for other in range(3) if other != axis]


def flattened_affine(volume: Volume, matrix: Floats, axes: Sequence[int]) -> Floats:
    """The volume's affine after its `flattening`."""
    affine = matrix @ volume.affine
    if len(axes) == 2:
        normal = 3 - sum(axes)
        affine[normal] = 0
        affine[:3, volume.values.shape.index(1)] = IDENTITY[normal, :3]
    return affine


def image_around(path: Path, shapes: Volume, matrix: Floats, notes: Notes, whole: bool) -> Volume:
    """An image, or its part round a subject's complex, which `matrix` has flattened."""
    image, axes = read_volume(path, notes), free_axes(shapes.values.shape)
    if image.values.ndim > 3 or len(free_axes(image.values.shape)) != len(axes):
        raise InputError(
            f"{path}: this is not one {len(axes)}D image, as its labels are. Give one."
        )
    affine = flattened_affine(image, matrix, axes)
    points = shapes.to_ras(np.argwhere(shapes.values))
    margin = _IMAGE_MARGIN * np.ptp(points, axis=0).max()
    box = Grid.covering(points, affine, free_axes(image.values.shape), margin)
    first = np.rint(np.linalg.solve(affine, box.affine)[:3, 3]).astype(int)
    low, high = np.maximum(first, 0), np.maximum(first + box.shape, 0)
    values = np.nan_to_num(image.values[tuple(map(slice, low, high))].astype(np.float32))
    if not values.size or len(free_axes(values.shape)) < len(axes) or not np.ptp(values):
        raise InputError(
            f"{path}: the image shows nothing where its labels lie. Give the image that they were "
            "drawn on."
        )
    if whole:
        step = int(np.ceil((image.values.size / _MOST_IMAGE_VOXELS) ** (1 / len(axes))))
        values = ndimage.gaussian_filter(np.nan_to_num(image.values.astype(np.float32)), step // 2)
        steps = np.where(np.array(values.shape) > step, step, 1)
        values, low = values[tuple(slice(None, None, each) for each in steps)], np.zeros(3)
        affine = affine @ np.diag([*steps, 1])
    # Nothing is zero, so this only puts the axes in RAS order.
    return cropped(Volume(values - values.min() + np.ptp(values), affine @ translation(low)))
