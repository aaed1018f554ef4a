"""NIfTI pairs, Analyze 7.5 and MINC, through nibabel."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from brainshape.geometry.volume import Volume
from brainshape.io import nifti
from brainshape.io.limits import check_voxels
from brainshape.io.reading import existing_file, open_unzipped, unzipped
from brainshape.notes import Notes


def read_pair(path: Path, notes: Notes) -> Volume:
    """A header and its voxels, given either file. SPM's .mat file places an Analyze image."""
    from nibabel import Spm2AnalyzeImage
    from nibabel.fileholders import FileHolder

    header_file, data_file = (existing_file(_half(path, suffix)) for suffix in ("hdr", "img"))
    with open_unzipped(header_file) as stream:
        block = stream.read(540)
    if b"ni1" in block[344:347] or b"ni2" in block[4:7]:
        header = nifti.nifti_header(io.BytesIO(block))
        return nifti.nifti_volume(path, data_file, header, header.get_data_offset(), notes)
    header = Spm2AnalyzeImage.header_class(block[:348], check=False)
    if header["sizeof_hdr"] != 348:
        raise ValueError("no Analyze signature")
    values = nifti.scaled_voxels(data_file, header, header.get_data_offset())
    affine = header.get_best_affine()
    if (placement := _half(path, "mat")).is_file():
        files = {"header": header_file, "image": data_file, "mat": placement}
        holders = {name: FileHolder(str(file)) for name, file in files.items()}
        affine = Spm2AnalyzeImage.from_file_map(holders, mmap=False).affine
    notes.warn(
        f"{path}: the Analyze format does not store left and right. Its axes were taken to run "
        "left, forward and up, as in FSL and SPM; check the sides."
    )
    return Volume(values, np.array(affine, float))


def _half(path: Path, suffix: str) -> Path:
    stem = re.sub(r"(?i)(hdr|img)(\.gz)?$", "", path.name)
    names = [stem + end for end in (suffix, f"{suffix}.gz", suffix.upper())]
    files = [path.with_name(name) for name in sorted(names, key=lambda name: name != path.name)]
    return next(filter(Path.exists, files), files[0])


def read_minc(path: Path, notes: Notes) -> Volume:
    """MINC 1, or MINC 2 if h5py is installed."""
    from nibabel import Minc1Image, Minc2Image
    from nibabel.fileholders import FileHolder

    content = unzipped(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if content.startswith(b"\x89HDF"):
            import h5py  # noqa: F401

            image = Minc2Image.from_filename(path)
        else:
            image = Minc1Image.from_file_map({"image": FileHolder(fileobj=io.BytesIO(content))})
        check_voxels(path, image.shape, 8)
        values = np.asarray(image.dataobj)
    values = values.astype(values.dtype.newbyteorder("="))
    frames_last = np.moveaxis(values, 0, -1) if values.ndim == 4 else values
    return Volume(frames_last, np.array(image.affine, float))
