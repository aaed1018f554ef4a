"""Flows as .npz files, and as the grid transforms that Slicer and ITK read."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.linalg import polar

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.volume import Volume
from brainshape.io.itk_paths import write_with
from brainshape.io.results import read_arrays, write_arrays
from brainshape.io.surfaces import LPS_FLIP
from brainshape.lddmm.energy import MOST_STEPS
from brainshape.lddmm.flow import Flow
from brainshape.lddmm.kernel import Kernel
from brainshape.notes import Notes
from brainshape.progress import SILENT, Progress

_ARRAYS = ("control_points", "momenta", "times", "poses")
_MOST_TURN = np.radians(40)


def write_flow(flow: Flow, path: Path) -> None:
    """Store all of a flow, in RAS millimetres."""
    numbers = {"width": flow.kernel.width, "broad_share": flow.kernel.broad, "steps": flow.steps}
    arrays = {name: getattr(flow, name) for name in _ARRAYS}
    write_arrays(path, arrays | {name: np.array(value) for name, value in numbers.items()})


def read_flow(path: Path) -> Flow:
    """The flow that `write_flow` stored."""
    arrays = read_arrays(path)
    try:
        kernel, steps = (
            Kernel(float(arrays["width"]), float(arrays["broad_share"])),
            arrays["steps"],
        )
        points, momenta, times, poses = (arrays[name].astype(float) for name in _ARRAYS)
        count = len(times) - 1
        shapes = points.shape[1:], momenta.shape, poses.shape
        fits = shapes == ((3,), (count, len(points), 3), (count, 4, 4)) and momenta.size
        if fits and kernel.width > 0 and 1 <= steps <= MOST_STEPS:
            return Flow(kernel, points, momenta, times, poses, int(steps))
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{path}: this is not a whole flow. Make the result again.")


def write_grid_transform(
    flow: Flow,
    path: Path,
    time: float | None = None,
    *,
    inverse: bool = False,
    notes: Notes | None = None,
    progress: Progress = SILENT,
) -> None:
    """A transform that, loaded in Slicer, moves nodes as the flow does.

    NIfTI is one displacement field. An .h5 file holds the pose and a field for the rest, so it is
    right however far from the shapes. Both hold the map that resampling needs: the opposite one.
    """
    pose = flow.pose(time)
    if path.suffix.lower() == ".h5":
        unposed = replace(flow, poses=np.tile(np.eye(4), (len(flow.poses), 1, 1)))
        field = unposed.displacements(time, inverse=not inverse, progress=progress)
        return _write_composite(field, pose, inverse, path)
    if not path.name.lower().endswith((".nii", ".nii.gz")):
        raise InputError(f"{path}: a transform cannot be written so. End it with .nii.gz or .h5.")
    if np.trace(polar(pose[:3, :3])[0]) < 1 + 2 * np.cos(_MOST_TURN):
        (notes or Notes()).warn(
            f"{path.name}: the shapes are turned so far apart that Slicer may fail to invert this "
            "grid, as it must to move models. Write an .h5 file for those."
        )
    _write_field(flow.displacements(time, inverse=not inverse, progress=progress), path)


def _write_field(field: Volume, path: Path) -> None:
    import nibabel

    image = nibabel.Nifti1Image(field.values[:, :, :, None].astype(np.float32), field.affine)
    image.header.set_intent("displacement vector")
    image.header.set_xyzt_units("mm")
    image.set_qform(field.affine, "scanner")
    image.set_sform(field.affine, "scanner")
    nibabel.save(image, path)


def _write_composite(field: Volume, pose: Floats, field_first: bool, path: Path) -> None:
    """ITK is in LPS, and applies the last of its transforms first."""
    import SimpleITK as sitk

    flip = np.diag([*LPS_FLIP, 1])
    image = sitk.GetImageFromArray((field.values * LPS_FLIP).swapaxes(0, 2), isVector=True)
    image.SetOrigin((flip @ field.affine)[:3, 3].tolist())
    image.SetSpacing(field.spacing.tolist())
    image.SetDirection(flip[:3, :3].ravel().tolist())
    matrix = flip @ (pose if field_first else np.linalg.inv(pose)) @ flip
    parts = [
        sitk.DisplacementFieldTransform(image),
        sitk.AffineTransform(matrix[:3, :3].ravel().tolist(), matrix[:3, 3].tolist()),
    ]
    composite = sitk.CompositeTransform(parts[::-1] if field_first else parts)
    write_with(lambda name: sitk.WriteTransform(composite, name), path)
