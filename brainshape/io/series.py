"""Writing long time series on a surface."""

from pathlib import Path

import numpy as np

from brainshape.arrays import Floats
from brainshape.io.overlays import write_overlay

_MOST_COMPRESSED = 2_000_000  # values


def write_series(values: Floats, path: Path) -> None:
    """As `write_overlay`, but large series stay uncompressed: gzip takes long to save a quarter."""
    if values.size <= _MOST_COMPRESSED:
        write_overlay(values, path)
        return
    from nibabel import gifti

    frames = np.ascontiguousarray(values.reshape(len(values), -1).T, np.float32)
    arrays = [gifti.GiftiDataArray(frame, encoding="B64BIN") for frame in frames]
    path.write_bytes(gifti.GiftiImage(darrays=arrays).to_bytes())
