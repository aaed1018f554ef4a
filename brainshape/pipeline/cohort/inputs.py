"""The kinds of input that a cohort's columns can name. A new kind is a row of `INPUTS`."""

from dataclasses import dataclass
from typing import Literal

from brainshape.io.surfaces import SURFACE_SUFFIXES
from brainshape.io.tables import column_key
from brainshape.io.volumes import VOLUME_SUFFIXES


@dataclass(frozen=True)
class Input:
    """What the files under one column are."""

    content: Literal["labels", "mesh", "volume", "overlay", "markups", "folder", "other"]
    personal: bool = False  # Two scans are not expected to share one.
    ambiguous: bool = False  # A column of this name may hold names or numbers instead.
    suffixes: tuple[str, ...] = ()  # by which it is recognised in a folder of files
    freesurfer: tuple[str, ...] = ()  # its names in a subject's folder, the preferred first


INPUTS = {
    "labels": Input("labels", personal=True, suffixes=(".seg.nrrd", *VOLUME_SUFFIXES)),
    "surface": Input(
        "mesh", suffixes=(".surf.gii", *SURFACE_SUFFIXES), freesurfer=("midthickness",)
    ),
    "subject": Input("folder", personal=True, ambiguous=True),
    "white": Input("mesh", freesurfer=("white",)),
    "pial": Input("mesh", freesurfer=("pial",)),
    "sphere": Input("mesh", freesurfer=("sphere.reg",)),
    "patch": Input("mesh", ambiguous=True),
    "thickness": Input("overlay", personal=True, ambiguous=True, freesurfer=("thickness",)),
    "cortex": Input("other", ambiguous=True, freesurfer=("aparc", "aparc.a2009s", "cortex")),
    "label": Input("other", ambiguous=True),
    "region": Input("other", ambiguous=True),
    "image": Input("volume"),
    "transform": Input("other", ambiguous=True),
    "parcellation": Input("volume"),
    "tissue": Input("volume"),
    "landmarks": Input("markups"),
    "curves": Input("markups"),
    "tractogram": Input("other", personal=True),
    "probtrackx": Input("other"),
}
_MEASURE = Input("other", ambiguous=True)  # a column of overlays that a setting names


def side_and_kind(column: str) -> tuple[str, str]:
    """("lh", "thickness") for the column lh_thickness, and ("", "labels") for Labels."""
    key = column_key(column)
    return (key[:2], key[3:]) if key.startswith(("lh_", "rh_")) else ("", key)


def input_of(column: str) -> Input:
    """What a column's files are, if it names any."""
    return INPUTS.get(side_and_kind(column)[1], _MEASURE)


def sided(*kinds: str) -> list[str]:
    """These columns with no side, and for each hemisphere."""
    return [side + kind for side in ("", "lh_", "rh_") for kind in kinds]
