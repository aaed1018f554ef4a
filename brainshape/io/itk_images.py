"""NRRD and MetaImage, through SimpleITK."""

import gzip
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
from brainshape.io.limits import MAX_BYTES, MAX_COLUMNS, check_limit, check_voxels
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
_ANATOMICAL = re.compile(r"(?i)right|left|RAS|LAS|LPS")  # the spaces of NRRD that have sides
_SPACED = re.compile(r"^(data|line|byte)(file|skip)$")
_LONGEST_HEADER = 1 << 22


def read_nrrd(path: Path, notes: Notes) -> Volume:
    """NRRD, attached or detached. The layers of a segmentation are its frames."""
    fields = nrrd_fields(path)
    _check_nrrd(path, fields)
    volume = _read(path, "NrrdImageIO")
    if "space directions" not in fields or not _ANATOMICAL.match(fields.get("space", "")):
        _warn_of_orientation(path, notes)
    unit = re.search(r'"(\w+)"', fields.get("space units", fields.get("units", "")))
    return _in_millimetres(volume, unit[1] if unit else "mm")


def nrrd_fields(path: Path) -> dict[str, str]:
    """The fields and the key-value pairs of an NRRD header."""
    pairs = re.findall(r"(?m)^([^#:\n][^:\n]*):([= ])(.*)$", _nrrd_header(path)[0])
    # A field's name may have any case, and some are written with or without their space.
    return {
        key if mark == "=" else _SPACED.sub(r"\1 \2", key.lower()): value.strip()
        for key, mark, value in pairs
    }


def _nrrd_header(path: Path) -> tuple[str, int]:
    """Its text, and where any attached data start."""
    with path.open("rb") as stream:
        start = stream.read(_LONGEST_HEADER)
    end = re.search(rb"\r?\n\r?\n", start)
    text = start[: end.start() if end else None].decode(errors="replace")
    return text, end.end() if end else len(start)


def nrrd_data_files(path: Path) -> list[Path]:
    """The files that hold a detached header's voxels: one, a list, or a numbered series."""
    given = nrrd_fields(path).get("data file", "")
    if given.startswith("LIST"):
        names = re.split(r"LIST.*\n", _nrrd_header(path)[0], maxsplit=1)[1].splitlines()
    elif series := re.fullmatch(r"(\S*%\d*d\S*)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d+)?", given):
        first, last, step = (int(series[group]) for group in (2, 3, 4))
        numbers = range(first, last + (1 if step > 0 else -1), step)
        check_limit(path, len(numbers), MAX_COLUMNS, "data files")
        names = [series[1] % number for number in numbers]
    else:
        names = [given]
    return [path.parent / name.strip() for name in names if name.strip()]


def _check_nrrd(path: Path, fields: dict[str, str]) -> None:
    """ITK takes all the memory that a header claims before it finds that the data end early."""
    kind, shape = fields["type"].lower(), [int(size) for size in fields["sizes"].split()]
    widths = {"char": 1, "short": 2, "double": 8, "long": 8}
    bits = re.search(r"8|16|32|64", kind)
    width = int(bits[0]) // 8 if bits else next((widths[w] for w in widths if w in kind), 4)
    check_voxels(path, shape, width)
    encoding, needed = fields["encoding"].lower(), math.prod(shape) * width
    if encoding.startswith("bz"):
        raise InputError(f"{path}: bzip2 data cannot be read. Save it with gzip compression.")
    detached = [(existing_file(file), 0) for file in nrrd_data_files(path)]
    sources = detached or [(path, _nrrd_header(path)[1])]
    stored = sum(file.stat().st_size - offset for file, offset in sources)
    if encoding.startswith("gz"):
        lines = int(fields.get("line skip", 0))
        stored = sum(_gunzipped_size(file, offset, lines) for file, offset in sources)
    elif encoding != "raw":  # Text takes two characters for each number, and hex for each byte.
        stored, needed = (
            (stored + len(sources)) // 2,
            needed if encoding == "hex" else math.prod(shape),
        )
    if stored < needed:
        raise EOFError


def _gunzipped_size(path: Path, offset: int, lines: int) -> int:
    with path.open("rb") as stream:
        stream.seek(offset)
        for _ in range(min(lines, path.stat().st_size)):
            stream.readline()
        size = 0
        with gzip.GzipFile(fileobj=stream) as content:
            try:
                while size <= MAX_BYTES and (chunk := content.read1(1 << 20)):
                    size += len(chunk)
            except gzip.BadGzipFile as error:
                if "Not a gzipped" not in str(error):  # Other bytes may follow the data.
                    raise
    return size


def _warn_of_orientation(path: Path, notes: Notes) -> None:
    notes.warn(
        f"{path}: the header gives no orientation. Its axes were taken as LPS, as in Slicer."
    )


def read_metaimage(path: Path, notes: Notes) -> Volume:
    """MHA, or MHD with its data file."""
    fields, offset = _metaimage_header(path)
    _check_metaimage(path, fields, offset)
    volume = _read(path, "MetaImageIO")
    if not fields.keys() & {"TransformMatrix", "Rotation", "Orientation"}:
        _warn_of_orientation(path, notes)
    return _in_millimetres(volume, fields.get("DistanceUnits", "mm"))


def metaimage_data_files(path: Path) -> list[Path]:
    """The file that holds a detached header's voxels."""
    name = _metaimage_header(path)[0]["ElementDataFile"]
    return [] if name.upper() == "LOCAL" else [path.parent / name]


def _in_millimetres(volume: Volume, unit: str) -> Volume:
    scale = _MM_PER_UNIT.get(unit.lower(), 1.0)
    return Volume(volume.values, np.diag([scale, scale, scale, 1.0]) @ volume.affine)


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


def _metaimage_header(path: Path) -> tuple[dict[str, str], int]:
    """Its fields, and where any attached data start."""
    with path.open("rb") as stream:
        start = stream.read(_LONGEST_HEADER)
    last = re.search(rb"ElementDataFile\s*=.*\n?", start)
    if not last:
        raise EOFError
    lines = filter(str.strip, start[: last.end()].decode(errors="replace").split("\n"))
    fields = {
        key.strip(): value.strip()
        for key, value in (re.split("[=:]", line, maxsplit=1) for line in lines)
    }
    return fields, last.end()


def _check_metaimage(path: Path, fields: dict[str, str], offset: int) -> None:
    """MetaIO prints its own complaints, and accepts compressed data that ends early."""
    shape = [int(size) for size in fields["DimSize"].split()]
    counts = {
        "TransformMatrix": len(shape) ** 2,
        "Offset": len(shape),
        "ElementSpacing": len(shape),
    }
    short = any(
        len(list(map(float, fields[key].split()))) < counts[key] for key in counts.keys() & fields
    )
    if short or len(shape) != int(fields["NDims"]):
        raise ValueError("the dimensions disagree")
    shape.append(int(fields.get("ElementNumberOfChannels", 1)))
    width = _META_BYTES[re.sub(r"^MET_U?|_ARRAY$", "", fields["ElementType"])]
    check_voxels(path, shape, width)
    source = path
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
