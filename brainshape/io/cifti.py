"""One hemisphere of a CIFTI-2 file: dense or parcellated scalars, series and labels."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.io import nifti
from brainshape.io.limits import MAX_VERTICES, check_limit
from brainshape.io.reading import open_unzipped
from brainshape.io.sides import SIDE_NAMES
from brainshape.notes import Notes

_INTENTS = range(3000, 3100)
_EXTENSION = 32  # NIfTI's code for CIFTI's XML
_EXTENSIONS_START = 544


def is_cifti(path: Path) -> bool:
    """Whether a NIfTI file holds grayordinates instead of voxels."""
    with open_unzipped(path) as stream:
        return int(nifti.nifti_header(stream)["intent_code"]) in _INTENTS


def read_cifti(path: Path, side: str) -> tuple[Floats, list[str], dict[int, str]]:
    """(n_vertices, n_maps) values, NaN where none is listed; the maps' names; the first's labels.

    `side` is "lh" or "rh", and may be empty if the file holds one surface.
    """
    from nibabel import cifti2

    # nibabel's loader refuses the voxel sizes of zero that the HCP's files have.
    matrix = nifti.read_nifti(path, Notes()).values
    matrix = matrix.reshape(matrix.shape[4:])
    header = _header(path)
    counts = [
        each.surface_number_of_vertices or 0 for part in header.matrix for each in _surfaces(part)
    ]
    check_limit(path, max(counts, default=0), MAX_VERTICES, "vertices")
    if header.matrix.get_data_shape() != matrix.shape:
        raise ValueError("the header and the matrix disagree")
    maps, places = (header.get_axis(axis) for axis in range(2))
    spatial = (cifti2.BrainModelAxis, cifti2.ParcelsAxis)
    if isinstance(maps, spatial) and not isinstance(places, spatial):
        maps, places, matrix = places, maps, matrix.T
    if matrix.ndim != 2 or isinstance(maps, spatial):
        raise InputError(f"{path}: this is a connectivity matrix. Give a .dscalar.nii file.")
    structure = _structure(path, list(places.nvertices), side)
    values = np.full((places.nvertices[structure], len(maps)), np.nan)
    if isinstance(places, cifti2.BrainModelAxis):
        listed = places.name == structure
        values[places.vertex[listed]] = matrix.T[listed]
    else:
        for parcel, vertices in enumerate(places.vertices):
            values[vertices.get(structure, [])] = matrix[:, parcel]
    table = maps.label[0] if isinstance(maps, cifti2.LabelAxis) else {}
    names = [str(name) for name in getattr(maps, "name", ())]
    return values, names, {int(key): name for key, (name, _) in table.items()}


def _surfaces(indices: Any) -> list[Any]:
    return [*indices.brain_models, *indices.surfaces]


def _header(path: Path) -> Any:
    from nibabel.cifti2.parse_cifti2 import Cifti2Parser

    with open_unzipped(path) as stream:
        header = nifti.nifti_header(stream)
        stream.seek(_EXTENSIONS_START)
        extensions = stream.read(max(0, header.get_data_offset() - _EXTENSIONS_START))
    while True:
        size, code = np.frombuffer(extensions, header.endianness + "i4", 2).tolist()
        if code == _EXTENSION:
            break
        extensions = extensions[max(size, 8) :]
    text = extensions[8:size].rstrip(b"\0")
    if b'<CIFTI Version="1' in text:
        raise InputError(
            f"{path}: this is CIFTI-1. "
            "Convert it with wb_command -file-convert -cifti-version-convert."
        )
    parser = Cifti2Parser()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parser.parse(string=text)
    return parser.header


def _structure(path: Path, surfaces: list[str], side: str) -> str:
    """The one surface of this side; the cortex if there are several."""
    if side:
        surfaces = [name for name in surfaces if name.endswith(SIDE_NAMES[side].upper())]
    surfaces = [name for name in surfaces if "CORTEX" in name] or surfaces
    if not surfaces:
        raise InputError(
            f"{path}: it has no values on a {SIDE_NAMES.get(side, 'cortical')} surface. "
            "Give a file that has, or the other hemisphere's surface."
        )
    if len(surfaces) > 1:
        raise InputError(
            f"{path}: this CIFTI file holds both hemispheres, and the surface does not say which "
            "it is. Start the surface's name with lh. or rh."
        )
    return surfaces[0]
