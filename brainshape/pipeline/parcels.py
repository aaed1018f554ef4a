"""The parcels by which a test's clusters are named."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.arrays import Mask
from brainshape.errors import InputError
from brainshape.io.freesurfer import Hemisphere
from brainshape.notes import Notes
from brainshape.pipeline.masks import RegionSettings, read_regions
from brainshape.settings import Settings, setting

_USUAL = "aparc"


@dataclass(frozen=True, kw_only=True)
class ParcelSettings(Settings):
    """What clusters are named by."""

    parcellation: str = setting(
        _USUAL,
        "The parcels that name the clusters: an annotation of the template, if it has it, or a "
        "file on the common surface.",
        formerly="",
    )


def read_parcels(
    settings: ParcelSettings, template: str | Path, sizes: Mapping[str, int], notes: Notes
) -> dict[str, Mask]:
    """Parcels by name, over the hemispheres of these `sizes` in turn.

    `template` is a subject's folder, a surface in one, or empty.
    """
    name = settings.parcellation
    if name and Path(name).is_file():
        return read_regions(RegionSettings(region_file=name), sizes, notes)[1]
    if name and template:
        with suppress(*[InputError] * (name == _USUAL)):
            return _of_template(Path(template), name, sizes)
    if name not in ("", _USUAL):
        raise InputError(
            f"{name}: there is no such file, and no template to find it in. Give the path of an "
            "annotation on the common surface as the parcellation."
        )
    return {}


def _of_template(template: Path, name: str, sizes: Mapping[str, int]) -> dict[str, Mask]:
    if not template.is_dir():
        template = template.parents[template.parent.name == "surf"]
    parcels, start, total = {}, 0, sum(sizes.values())
    for side, size in sizes.items():
        if not side:
            raise InputError(f"{template}: the hemisphere is unknown. Give the file of {name}.")
        one = RegionSettings(region_file=str(Hemisphere(template, side).file(name)))
        for parcel, inside in read_regions(one, {side: size}, Notes())[1].items():
            key = f"{side} {parcel}" if len(sizes) > 1 else parcel
            parcels[key] = np.pad(inside, (start, total - start - size))
        start += size
    return parcels
