"""How large an input may be. Each limit is checked against the header, before memory is taken."""

import math
from collections.abc import Sequence
from pathlib import Path

from brainshape.errors import InputError

MAX_VOXELS = 1024**3  # over all frames; a whole head at 0.25 mm
MAX_VERTICES = 10_000_000
MAX_FACES = 2 * MAX_VERTICES
MAX_ROWS = 1_000_000
MAX_COLUMNS = 16_384
MAX_BYTES = 4 * 1024**3  # of one volume or surface, decompressed
BEST_DEFLATE = 1032  # times: no gzip or zlib stream inflates by more
MAX_TABLE_BYTES = 256 * 1024**2  # decompressed


def check_limit(path: Path, count: int, limit: int, what: str) -> None:
    """Refuse a file that claims a negative number of `what`, or more than `limit`."""
    if not 0 <= count <= limit:
        raise InputError(
            f"{path}: the file claims {count:,} {what}, and the limit is {limit:,}. "
            "If it is not damaged, make it smaller."
        )


def check_voxels(path: Path, shape: Sequence[int], bytes_each: int) -> None:
    """Refuse a grid that is empty or too large."""
    if min(shape, default=0) < 1:
        raise InputError(f"{path}: the header gives the image no voxels. Export it again.")
    check_limit(path, math.prod(shape), MAX_VOXELS, "voxels")
    check_limit(path, math.prod(shape) * bytes_each, MAX_BYTES, "bytes")


def check_mesh(path: Path, vertices: int, faces: int) -> None:
    """Refuse a mesh that is too large."""
    check_limit(path, vertices, MAX_VERTICES, "vertices")
    check_limit(path, faces, MAX_FACES, "faces")
