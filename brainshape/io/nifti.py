"""NIfTI and FreeSurfer's MGH: a fixed header and raw voxels, gzipped or not."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Values
from brainshape.errors import InputError
from brainshape.geometry.images import nifti_affine
from brainshape.geometry.volume import Volume
from brainshape.io.limits import MAX_BYTES, check_limit, check_voxels
from brainshape.io.reading import open_unzipped
from brainshape.notes import Notes

_MGH_HEADER_BYTES = 284
_CHUNK = 1 << 20


def read_nifti(path: Path, notes: Notes) -> Volume:
    """NIfTI-1 or NIfTI-2, with the axes that the file has."""
    import nibabel

    with open_unzipped(path) as stream:
        block = stream.read(540)
        if block[4:7] == b"n+2":
            header = nibabel.Nifti2Header(block, check=False)
        elif block[344:347] == b"n+1":
            header = nibabel.Nifti1Header(block[:348], check=False)
        else:
            raise ValueError("no NIfTI signature")
        offset = max(header.get_data_offset(), header.single_vox_offset)
        values = _voxels(path, stream, header, offset)
    slope, intercept = header.get_slope_inter()
    if slope is not None and (slope, intercept) != (1, 0):
        values = values * np.float64(slope) + intercept
    return Volume(values, nifti_affine(str(path), header, values.shape, notes))


def read_mgh(path: Path, notes: Notes) -> Volume:
    """MGH or MGZ, in scanner coordinates."""
    with open_unzipped(path) as stream:
        header = _mgh_header(stream)
        values = _voxels(path, stream, header, _MGH_HEADER_BYTES)
    return Volume(values, header.get_affine().astype(float))


def tkras_to_scanner(path: Path) -> Floats:
    """(4, 4): from the coordinates of surfaces made from this MGH volume to scanner RAS."""
    with open_unzipped(path) as stream:
        header = _mgh_header(stream)
    return header.get_affine() @ np.linalg.inv(header.get_vox2ras_tkr().astype(float))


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


def _mgh_header(stream: io.BufferedIOBase) -> Any:
    from nibabel.freesurfer.mghformat import MGHHeader

    block = stream.read(_MGH_HEADER_BYTES)
    if len(block) < _MGH_HEADER_BYTES or block[3] != 1:
        raise ValueError("no MGH signature")
    return MGHHeader(block[:90], check=False)


def _voxels(path: Path, stream: io.BufferedIOBase, header: Any, offset: int) -> Values:
    shape, dtype = [int(size) for size in header.get_data_shape()], header.get_data_dtype()
    check_voxels(path, shape, dtype.itemsize)
    check_limit(path, offset, MAX_BYTES, "bytes of header")
    if dtype.kind not in "iuf":
        raise InputError(
            f"{path}: the voxels are colours or complex numbers. Save one number for each voxel."
        )
    stream.seek(offset)
    raw = np.empty(math.prod(shape) * dtype.itemsize, np.uint8)
    for start in range(0, len(raw), _CHUNK):
        chunk = raw[start : start + _CHUNK]
        if stream.readinto(chunk.data) != len(chunk):
            raise EOFError
    stream.read(16 * _CHUNK)  # Reaching the end verifies the gzip checksum.
    values = raw.view(dtype)
    if not dtype.isnative:
        values = values.byteswap(inplace=True).view(dtype.newbyteorder())
    return values.reshape(shape, order="F")
