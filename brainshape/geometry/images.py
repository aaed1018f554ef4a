"""nibabel and SimpleITK images as volumes. The file readers place voxels by the same code."""

from typing import Any, Protocol

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.volume import Volume
from brainshape.notes import Notes


class NibabelImage(Protocol):
    """What is used of a nibabel image."""

    @property
    def dataobj(self) -> Any: ...
    @property
    def affine(self) -> Any: ...
    @property
    def header(self) -> Any: ...


class SimpleItkImage(Protocol):
    """What marks a SimpleITK image."""

    def GetDirection(self) -> Any: ...
    def GetMetaDataKeys(self) -> Any: ...
    def GetMetaData(self, key: Any) -> Any: ...


_MM_PER_UNIT = {1: 1000.0, 3: 0.001}  # by NIfTI's codes for metres and microns
LPS_AFFINE = np.diag([-1.0, -1.0, 1.0, 1.0])

Image = NibabelImage | SimpleItkImage
IMAGE_NAME = "the image"  # in messages


def is_image(thing: object) -> bool:
    """Whether this is an image of either library."""
    return hasattr(thing, "GetDirection") or (
        hasattr(thing, "dataobj") and hasattr(thing, "affine")
    )


def as_volume(image: Any, notes: Notes | None = None) -> Volume:
    """A `Volume` as it is, or a copy of an image's voxels, placed in RAS millimetres."""
    if isinstance(image, Volume):
        return image
    if not is_image(image):
        raise InputError(
            f"A {type(image).__name__} is not a volume. Give a nibabel or SimpleITK image."
        )
    if hasattr(image, "GetDirection"):
        volume = itk_volume(image)
    else:
        volume = Volume(
            np.asarray(image.dataobj).copy("K"), _nibabel_affine(image, notes or Notes())
        )
    if volume.values.dtype.kind not in "biuf":
        raise InputError(
            f"{IMAGE_NAME}: the voxels are colours or complex numbers. Give one number for each."
        )
    native = np.uint8 if volume.values.dtype == bool else volume.values.dtype.newbyteorder("=")
    return regular(Volume(volume.values.astype(native, copy=False), volume.affine), IMAGE_NAME)


def _nibabel_affine(image: Any, notes: Notes) -> Floats:
    header, is_nifti = image.header.copy(), hasattr(image.header, "get_sform")
    if is_nifti:
        if image.affine is not None and not np.allclose(image.affine, header.get_best_affine()):
            header.set_sform(image.affine, code="aligned")  # as saving it would
            header["qform_code"] = 0
        return nifti_affine(IMAGE_NAME, header, image.shape, notes)
    if image.affine is None:
        raise InputError(f"{IMAGE_NAME} has no affine, so its voxels lie nowhere. Give it one.")
    return np.array(image.affine, float)


def image_fields(image: Any) -> dict[str, str]:
    """The header fields that SimpleITK keeps, which name the segments of a .seg.nrrd file."""
    keys = image.GetMetaDataKeys() if hasattr(image, "GetMetaDataKeys") else ()
    return {key: image.GetMetaData(key) for key in keys}


def itk_volume(image: Any) -> Volume:
    """A SimpleITK image's voxels. The components of each become frames."""
    import SimpleITK

    dimension = image.GetDimension()
    values = SimpleITK.GetArrayFromImage(image)
    values = values.transpose(*reversed(range(dimension)), *range(dimension, values.ndim))
    if dimension == 2:
        values = values[:, :, None]
    axes = min(dimension, 3)
    steps = np.reshape(image.GetDirection(), (dimension, dimension)) * image.GetSpacing()
    affine = np.eye(4)
    affine[:axes, :axes], affine[:axes, 3] = steps[:axes, :axes], image.GetOrigin()[:axes]
    return Volume(values, LPS_AFFINE @ affine)


def nifti_affine(name: str, header: Any, shape: tuple[int, ...], notes: Notes) -> Floats:
    """(4, 4): from voxels to RAS millimetres, whatever the header's unit."""
    affine = _stated_affine(name, header, shape, notes)
    affine[:3] *= _MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0)
    return affine


def _stated_affine(name: str, header: Any, shape: tuple[int, ...], notes: Notes) -> Floats:
    """The sform, or else the qform, or else the voxel sizes alone."""
    sizes = np.abs(np.nan_to_num(header["pixdim"][1:4]))
    header["pixdim"][:4] = [-1 if header["pixdim"][0] < 0 else 1, *np.where(sizes > 0, sizes, 1)]
    try:
        qform = header.get_qform() if header["qform_code"] > 0 else None
    except ValueError:
        qform = None
    sform = header.get_sform() if header["sform_code"] > 0 else None
    if sform is not None and qform is not None:
        if not abs(np.linalg.det(sform)) > 0:
            notes.repair(f"{name}: the header's sform is unusable, so its qform was used.")
            return qform
        extent = np.array([*shape, 1, 1][:3])
        corners = np.c_[np.indices((2, 2, 2)).reshape(3, -1).T * extent, np.ones(8)]
        apart = np.linalg.norm(corners @ (sform - qform).T, axis=1).max()
        if np.linalg.det(sform) * np.linalg.det(qform) < 0:
            notes.warn(
                f"{name}: the header's qform and sform disagree about left and right. "
                "The sform was used; check the sides."
            )
        elif apart > 0.5 * header["pixdim"][1:4].min():
            notes.warn(
                f"{name}: the header's qform and sform differ by up to {apart:.1f} mm. "
                "The sform was used; other programs may place the image elsewhere."
            )
    if sform is not None:
        return sform
    if qform is not None:
        return qform
    notes.warn(
        f"{name}: the header gives no orientation. Its axes were taken as LPS, as in Slicer."
    )
    return np.diag([*header["pixdim"][1:4] * [-1.0, -1.0, 1.0], 1.0])


def regular(volume: Volume, name: str) -> Volume:
    """Three axes of space, and a fourth only for several frames."""
    shape = (*volume.values.shape, 1, 1)
    frames = [size for size in shape[3:] if size > 1]
    if len(frames) > 1:
        raise InputError(
            f"{name}: the image has more than four axes. Save it as a 3D or 4D volume."
        )
    affine = volume.affine.copy()
    if shape[2] == 1 and not affine[:3, 2].any():
        normal = np.cross(affine[:3, 0], affine[:3, 1])
        affine[:3, 2] = normal / np.linalg.norm(normal)
    if not (np.isfinite(affine).all() and abs(np.linalg.det(affine)) > 1e-18):
        raise InputError(
            f"{name}: the header's voxel size or orientation is zero or not a number. "
            "Correct the header, or export the image again."
        )
    return Volume(volume.values.reshape(*shape[:3], *frames), affine)
