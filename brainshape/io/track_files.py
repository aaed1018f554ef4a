"""The ends of the streamlines in MRtrix .tck and TRX files, read a block at a time."""

import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from brainshape.arrays import Floats, Values
from brainshape.io.reading import open_unzipped

_BLOCK = 1 << 18  # points
_LONGEST_HEADER = 1 << 22


def tck_ends(path: Path) -> Floats:
    """(n, 2, 3) in RAS mm. A row of NaN ends each streamline, and one of infinities the file."""
    with open_unzipped(path) as stream:
        header = re.split(rb"\nEND\s", stream.read(_LONGEST_HEADER), maxsplit=1)[0]
        if not header.startswith(b"mrtrix tracks"):
            raise ValueError("no signature")
        fields = dict(re.findall(r"(?m)^(\w+) *: *(.*\S)", header.decode(errors="replace")))
        bits, order = re.findall(r"^float(32|64)(le|be)?$", fields["datatype"].lower())[0]
        dtype = np.dtype(f"{'>' if order == 'be' else '<'}f{int(bits) // 8}")
        stream.seek(int(fields["file"].removeprefix(".")))
        ends, begun, count, finished = [], np.empty((0, 3)), 0, False
        for block in _blocks(stream, dtype):  # type: ignore[arg-type]
            points = np.r_[begun, block]
            if finished := bool((last := np.isinf(points[:, 0])).any()):
                points = points[: last.argmax()]
                if len(points) and not np.isnan(points[-1, 0]):
                    points = np.r_[points, np.full((1, 3), np.nan)]
            stops = np.flatnonzero(np.isnan(points[:, 0]))
            starts = np.r_[0, stops + 1]
            ends.append(points[np.c_[starts[:-1], stops - 1][starts[:-1] < stops]])
            begun, count = points[starts[-1] :], count + len(stops)
            begun = begun[[0, -1]] if len(begun) else begun
            if finished:
                stream.read(_BLOCK)  # Reaching the end verifies the gzip checksum.
                break
    promised = int(fields.get("count", 0))
    if count < promised or not (finished or count == promised):
        raise EOFError
    return np.concatenate([np.empty((0, 2, 3)), *ends])


def trx_ends(path: Path) -> Floats:
    """(n, 2, 3) in RAS mm, from a TRX archive or folder."""
    with ExitStack() as stack:
        root = path if path.is_dir() else zipfile.Path(stack.enter_context(zipfile.ZipFile(path)))
        members = {member.name: member for member in root.iterdir()}

        def array(pattern: str) -> tuple[IO[bytes], np.dtype]:
            (name,) = (name for name in members if re.fullmatch(pattern, name))
            dtype = np.dtype(name.rpartition(".")[2]).newbyteorder("<")
            return stack.enter_context(members[name].open("rb")), dtype

        with members["header.json"].open("rb") as text:
            header = json.loads(text.read(_LONGEST_HEADER))
        count, vertices = int(header["NB_STREAMLINES"]), int(header["NB_VERTICES"])
        if not count:
            return np.empty((0, 2, 3))
        stream, dtype = array(r"offsets(\.1)?\.u?int(32|64)")
        starts = np.concatenate([block[:, 0] for block in _blocks(stream, dtype, 1)])
        bounds = np.r_[starts[:count].astype(np.int64), vertices]  # Early files omit the last.
        if len(starts) - count not in (0, 1) or bounds[0] or (np.diff(bounds) < 0).any():
            raise ValueError("the offsets do not fit the header")
        wanted = np.c_[bounds[:-1], bounds[1:] - 1][np.diff(bounds) > 0].ravel()
        ends, done = [], 0
        for block in _blocks(*array(r"positions\.3\.float(16|32|64)")):
            low, high = np.searchsorted(wanted, [done, done + len(block)])
            ends.append(block[wanted[low:high] - done])
            done += len(block)
    if done != vertices:
        raise EOFError
    return np.concatenate(ends).reshape(-1, 2, 3).astype(float)


def _blocks(stream: IO[bytes], dtype: np.dtype, width: int = 3) -> Iterator[Values]:
    row = width * dtype.itemsize
    while len(content := stream.read(_BLOCK * row)) >= row:
        yield np.frombuffer(content, dtype, len(content) // row * width).reshape(-1, width)
