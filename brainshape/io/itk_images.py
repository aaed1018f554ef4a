"""NRRD and MetaImage, through SimpleITK."""

import math
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.errors import InputError
from brainshape.geometry.images import LPS_AFFINE, itk_volume
from brainshape.geometry.volume import Volume
from brainshape.io.itk_paths import read_with, write_with
from brainshape.io.limits import check_voxels
from brainshape.io.reading import existing_file
from brainshape.notes import Notes

_MM_PER_UNIT = {
    "m": 1000.0,
    "cm": 10.0,
    "um": 0.001,
    "µm": 0.001,
    "micron": 0.001,
    "microns": 0.001,
}
_META_BYTES = {
    "CHAR": 1, "SHORT": 2, "INT": 4, "LONG": 4, "LONG_LONG": 8, "FLOAT": 4, "DOUBLE": 8,
}  # fmt: skip
_TRUE = ("T", "t", "1")  # how MetaIO reads a flag
_LONGEST_HEADER = 1 << 22


def read_nrrd(path: Path, notes: Notes) -> Volume:
    """NRRD, attached or detached. The layers of a segmentation are its frames."""
    fields = nrrd_fields(path)
    bits = re.search(r"8|16|32|64", fields["type"])
    widths = {"char": 1, "short": 2, "double": 8, "long": 8}
    width = next((size for word, size in widths.items() if word in fields["type"]), 4)
    shape = [int(size) for size in fields["sizes"].split()]
    check_voxels(path, shape, int(bits[0]) // 8 if bits else width)
    volume = _read(path, "NrrdImageIO")
    if "space directions" not in fields:
        notes.warn(
            f"{path}: the header gives no orientation. Its axes were taken as LPS, as in Slicer."
        )
    unit = re.search(r'"(\w+)"', fields.get("space units", fields.get("units", "")))
    scale = _MM_PER_UNIT.get(unit[1], 1.0) if unit else 1.0
    return Volume(volume.values, np.diag([scale, scale, scale, 1.0]) @ volume.affine)


def nrrd_fields(path: Path) -> dict[str, str]:
    """The fields and the key-value pairs of an NRRD header."""
    with path.open("rb") as stream:
        header = re.split(rb"\r?\n\r?\n", stream.read(_LONGEST_HEADER), maxsplit=1)[0]
    pairs = re.findall(r"(?m)^([^#:\n][^:\n]*):[= ](.*)$", header.decode(errors="replace"))
    return {key: value.strip() for key, value in pairs}


def read_metaimage(path: Path, notes: Notes) -> Volume:
    """MHA, or MHD with its data file."""
    _check_metaimage(path)
    return _read(path, "MetaImageIO")


def write_with_itk(volume: Volume, path: Path) -> None:
    """A compressed NRRD or MHA file. Frames become the components of each voxel."""
    import SimpleITK

    values = volume.values
    image = SimpleITK.GetImageFromArray(values.swapaxes(0, 2), isVector=values.ndim == 4)
    affine = LPS_AFFINE @ volume.affine
    image.SetSpacing(volume.spacing.tolist())
    image.SetOrigin(affine[:3, 3].tolist())
    image.SetDirection((affine[:3, :3] / volume.spacing).ravel().tolist())
    write_itk_image(image, path)


def write_itk_image(image: Any, path: Path) -> None:
    """A SimpleITK image with its header fields, compressed."""
    import SimpleITK

    try:
        write_with(lambda name: SimpleITK.WriteImage(image, name, useCompression=True), path)
    except RuntimeError as error:
        raise OSError(f"{path} could not be written") from error


def _read(path: Path, image_io: str) -> Volume:
    import SimpleITK

    return itk_volume(read_with(lambda name: SimpleITK.ReadImage(name, imageIO=image_io), path))


def _check_metaimage(path: Path) -> None:
    """MetaIO prints its own complaints, and accepts compressed data that ends early."""
    with path.open("rb") as stream:
        start = stream.read(_LONGEST_HEADER)
    last = re.search(rb"ElementDataFile\s*=.*\n?", start)
    if not last:
        raise EOFError
    fields = dict(
        re.findall(r"(\w+)\s*=[ \t]*(.*\S)", start[: last.end()].decode(errors="replace"))
    )
    shape = [int(size) for size in fields["DimSize"].split()]
    if len(shape) != int(fields["NDims"]):
        raise ValueError("the dimensions disagree")
    shape.append(int(fields.get("ElementNumberOfChannels", 1)))
    width = _META_BYTES[re.sub(r"^MET_U?|_ARRAY$", "", fields["ElementType"])]
    check_voxels(path, shape, width)
    source, offset = path, last.end()
    if (name := fields["ElementDataFile"]).upper() != "LOCAL":
        if name.startswith("LIST") or "%" in name:
            raise InputError(f"{path}: the slices are in separate files. Save it as one .mha file.")
        source, offset = existing_file(path.parent / name), 0
    needed, stored = math.prod(shape) * width, source.stat().st_size - offset
    if not fields.get("BinaryData", "True").startswith(_TRUE):
        stored, needed = len(source.read_bytes()[offset:].split()), math.prod(shape)
    elif fields.get("CompressedData", "").startswith(_TRUE):
        # Without this size MetaIO inflates the whole file, which is right only for a data file.
        packed = int(fields.get("CompressedDataSize", 0)) or (0 if offset else stored)
        stored = _inflated_size(source, offset, packed, needed) if packed <= stored else 0
    if stored < needed:
        raise EOFError


def _inflated_size(path: Path, offset: int, packed: int, expected: int) -> int:
    inflater, size = zlib.decompressobj(wbits=zlib.MAX_WBITS | 32), 0
    with path.open("rb") as stream:
        stream.seek(offset)
        while not inflater.eof and size <= expected and (chunk := stream.read(1 << 14)):
            size += len(inflater.decompress(chunk))
        used = stream.tell() - offset - len(inflater.unused_data)
    return size if inflater.eof and used <= packed and size == expected else 0
