"""Volumes and atlases as .npz files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Values
from brainshape.complexes.atlas import Atlas, Ladder
from brainshape.complexes.grids import Grid
from brainshape.complexes.mean import MeanSettings, MeanShape
from brainshape.complexes.modes import Modes
from brainshape.errors import InputError
from brainshape.geometry.volume import Volume
from brainshape.io.results import read_arrays, write_arrays

_STEPS = 64  # to a voxel, in the fields that are only for reshaping


def save_volumes(path: Path, volumes: Sequence[Volume]) -> None:
    write_arrays(path, _packed(volumes))


def load_volumes(path: Path) -> list[Volume]:
    with _stored(path) as arrays:
        return _unpacked(arrays)


def save_atlas(path: Path, atlas: Atlas) -> None:
    shapes = [atlas.whole, *atlas.alone]
    volumes = [
        atlas.territories,
        *(each for shape in shapes for each in (shape.distance, shape.field)),
    ]
    step = atlas.territories.spacing.min() / _STEPS
    write_arrays(
        path,
        {
            **_packed(volumes),
            "deviations": atlas.modes.deviations,
            "directions": atlas.modes.directions.astype(np.float16),
            "hbars": atlas.ladder.hbars,
            "step": np.array(step),
            "modes": _in_steps(atlas.modes.fields, step),
            "ladder": _in_steps(atlas.ladder.fields, step),
        },
    )


def load_atlas(path: Path, settings: MeanSettings) -> Atlas:
    with _stored(path) as arrays:
        territories, *volumes = _unpacked(arrays)
        whole, *alone = map(MeanShape, volumes[::2], volumes[1::2])
        step, size = np.float32(arrays["step"]), Grid.of(territories).size
        fields, ladder = (arrays[name].reshape(-1, size) * step for name in ("modes", "ladder"))
        modes = Modes(arrays["deviations"], arrays["directions"], fields)
        return Atlas(settings, whole, alone, territories, modes, Ladder(arrays["hbars"], ladder))


def _in_steps(fields: Floats, step: float) -> Values:
    return np.rint(fields / step).clip(-(2**15), 2**15 - 1).astype(np.int16)


def _packed(volumes: Sequence[Volume]) -> dict[str, Values]:
    values = {f"values_{place}": volume.values for place, volume in enumerate(volumes)}
    return {"affines": np.array([volume.affine for volume in volumes]), **values}


def _unpacked(arrays: dict[str, Values]) -> list[Volume]:
    return [
        Volume(arrays[f"values_{place}"], affine) for place, affine in enumerate(arrays["affines"])
    ]


@contextmanager
def _stored(path: Path) -> Iterator[dict[str, Values]]:
    arrays = read_arrays(path)
    try:
        yield arrays
    except (KeyError, ValueError):
        raise InputError(f"{path}: it is damaged. Build the atlas again.") from None
