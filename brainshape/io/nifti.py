"""NIfTI and FreeSurfer's MGH: a fixed header and raw voxels, gzipped or not."""

import gzip
import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Values
from brainshape.errors import InputError
from brainshape.geometry.images import nifti_affine
from brainshape.geometry.volume import Volume
from brainshape.io.limits import BEST_DEFLATE, MAX_BYTES, check_limit, check_voxels
from brainshape.io.reading import open_unzipped
from brainshape.notes import Notes

CORONAL_AXES = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # FreeSurfer's, as columns
_MGH_HEADER = np.dtype(
    [
        ("version", ">i4"), ("shape", ">i4", 4), ("type", ">i4"), ("dof", ">i4"),
        ("oriented", ">i2"), ("spacing", ">f4", 3), ("axes", ">f4", (3, 3)), ("centre", ">f4", 3),
    ]
)  # fmt: skip
_MGH_TYPES = {0: "u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
_MGH_HEADER_BYTES = 284
_CHUNK = 1 << 20


def read_nifti(path: Path, notes: Notes) -> Volume:
    """NIfTI-1 or NIfTI-2, with the axes that the file has."""
    with open_unzipped(path) as stream:
        header = nifti_header(stream)
    offset = max(header.get_data_offset(), header.single_vox_offset)
    return nifti_volume(path, path, header, offset, notes)


def nifti_volume(path: Path, data: Path, header: Any, offset: int, notes: Notes) -> Volume:
    """The image that a header describes, with its voxels at `offset` in the file `data`."""
    values = scaled_voxels(data, header, offset)
    return Volume(values, nifti_affine(str(path), header, values.shape, notes))


def scaled_voxels(path: Path, header: Any, offset: int) -> Values:
    """The voxels of a NIfTI or Analyze header, times its slope and plus its intercept."""
    shape = [int(size) for size in header.get_data_shape()]
    values = _voxels(path, shape, header.get_data_dtype(), offset)
    slope, intercept = header.get_slope_inter()
    if slope is not None and (slope, intercept or 0) != (1, 0):
        values = values * np.float64(slope) + (intercept or 0)
    return values


def nifti_header(stream: io.BufferedIOBase) -> Any:
    """nibabel's header, without its checks."""
    import nibabel

    block = stream.read(540)
    if block[4:7] in (b"n+2", b"ni2"):
        return nibabel.Nifti2Header(block, check=False)
    if block[344:347] in (b"n+1", b"ni1"):
        return nibabel.Nifti1Header(block[:348], check=False)
    raise ValueError("no NIfTI signature")


def read_mgh(path: Path, notes: Notes) -> Volume:
    """MGH or MGZ, in scanner coordinates."""
    header = _mgh_header(path, notes)
    shape, dtype = header["shape"].tolist(), np.dtype(_MGH_TYPES[int(header["type"])])
    values = _voxels(path, shape[: 3 + (shape[3] != 1)], dtype, _MGH_HEADER_BYTES)
    affine = np.eye(4)
    affine[:3, :3] = header["axes"].T * header["spacing"]
    affine[:3, 3] = header["centre"] - affine[:3, :3] @ shape[:3] / 2
    return Volume(values, affine)


def stored_shape(path: Path) -> list[int]:
    """The sizes of an MGH or NIfTI file's axes, three at least, from its header alone."""
    if ".mg" in path.name.lower()[-7:]:
        return _mgh_header(path, Notes())["shape"].tolist()
    with open_unzipped(path) as stream:
        count, *sizes = nifti_header(stream)["dim"].tolist()
    return [*sizes[:count], 1, 1, 1]


def tkras_to_scanner(path: Path, notes: Notes) -> Floats:
    """(4, 4): from the coordinates of surfaces made from this MGH volume to scanner RAS."""
    header, affine = _mgh_header(path, notes), np.eye(4)
    affine[:3, :3], affine[:3, 3] = header["axes"].T @ CORONAL_AXES.T, header["centre"]
    return affine


def nifti_bytes(volume: Volume) -> bytes:
    """An uncompressed NIfTI file."""
    import nibabel

    kind = nibabel.Nifti1Image if max(volume.values.shape) < 2**15 else nibabel.Nifti2Image
    image = kind(volume.values, volume.affine, dtype=volume.values.dtype)
    image.set_sform(volume.affine, code="scanner")
    image.set_qform(volume.affine, code="scanner")
    if not np.allclose(image.get_qform(), volume.affine, atol=1e-3):
        image.set_qform(None)  # It cannot hold a shear.
    image.header.set_xyzt_units("mm")
    return image.to_bytes()


def mgh_bytes(volume: Volume) -> bytes:
    """An uncompressed MGH file. The format has no double precision."""
    import nibabel

    values = volume.values
    if values.dtype not in (np.uint8, np.int16):
        values = values.astype(np.float32 if values.dtype.kind == "f" else np.int32)
    return nibabel.MGHImage(values, volume.affine).to_bytes()


def _mgh_header(path: Path, notes: Notes) -> Any:
    """nibabel lacks a voxel type before its 5.4, and has other default axes than FreeSurfer."""
    with open_unzipped(path) as stream:
        block = stream.read(_MGH_HEADER_BYTES)
    if len(block) < _MGH_HEADER_BYTES or block[3] != 1:
        raise ValueError("no MGH signature")
    header = np.frombuffer(bytearray(block), _MGH_HEADER, 1)[0]
    if header["oriented"] <= 0:
        header["spacing"], header["axes"], header["centre"] = 1, CORONAL_AXES.T, 0
        notes.warn(
            f"{path}: the header gives no orientation. It was taken as coronal (LIA) with voxels "
            "of 1 mm, as in FreeSurfer."
        )
    return header


def _voxels(path: Path, shape: list[int], dtype: np.dtype, offset: int) -> Values:
    check_voxels(path, shape, dtype.itemsize)
    check_limit(path, offset, MAX_BYTES, "bytes of header")
    if dtype.kind not in "iuf":
        raise InputError(
            f"{path}: the voxels are colours or complex numbers. Save one number for each voxel."
        )
    size = math.prod(shape) * dtype.itemsize
    with open_unzipped(path) as stream:
        if size > path.stat().st_size * (BEST_DEFLATE if isinstance(stream, gzip.GzipFile) else 1):
            raise EOFError
        stream.seek(offset)
        raw = np.empty(size, np.uint8)
        for start in range(0, size, _CHUNK):
            chunk = raw[start : start + _CHUNK]
            if stream.readinto(chunk.data) != len(chunk):
                raise EOFError
        stream.read(16 * _CHUNK)  # Reaching the end verifies the gzip checksum.
    values = raw.view(dtype)
    if not dtype.isnative:
        values = values.byteswap(inplace=True).view(dtype.newbyteorder())
    return values.reshape(shape, order="F")
