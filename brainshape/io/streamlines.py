"""Tractography files: TrackVis .trk, MRtrix .tck, TRX and VTK lines."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.io.reading import AnyPath, existing_file, refusing_damage
from brainshape.io.surfaces import LPS_FLIP, is_marked_ras
from brainshape.io.track_files import tck_ends, trx_ends
from brainshape.io.vtk_meshes import read_polydata
from brainshape.notes import Notes


def read_streamline_ends(path: AnyPath, notes: Notes) -> Floats:
    """(n_streamlines, 2, 3): the first and last point of each streamline, in RAS mm."""
    is_trx_folder = Path(path, "header.json").is_file()
    file = Path(path) if is_trx_folder else existing_file(path, notes)
    name = file.name.lower()
    with refusing_damage(file, "a tractogram"), np.errstate(all="ignore"):
        if name.endswith((".vtk", ".vtp")):
            ends = _vtk_ends(file, notes)
        elif name.endswith((".tck", ".tck.gz")):
            ends = tck_ends(file)
        elif name.endswith((".trk", ".trk.gz")):
            ends = _trk_ends(file, notes)
        elif is_trx_folder or name.endswith(".trx"):
            ends = trx_ends(file)
        else:
            raise InputError(
                f"{file}: this is not a known kind of tractogram. "
                "Save it as trk, tck, TRX, VTK or VTP."
            )
    if not len(ends):
        raise InputError(f"{file}: the file holds no streamlines. Give a tractogram.")
    if not np.isfinite(ends).all():
        raise InputError(f"{file}: some streamlines end at NaN. Export the tractogram again.")
    return ends


def write_streamlines(streamlines: Iterable[Floats], path: Path) -> None:
    """Write (n_points, 3) lines in RAS mm as a .tck file."""
    from nibabel.streamlines import TckFile, Tractogram

    TckFile(Tractogram(list(streamlines), affine_to_rasmm=np.eye(4))).save(str(path))


def _trk_ends(file: Path, notes: Notes) -> Floats:
    """One streamline at a time, so that a tractogram of many gigabytes needs little memory."""
    from nibabel import streamlines

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", streamlines.tractogram_file.HeaderWarning)
        try:
            stored = streamlines.load(str(file), lazy_load=True)
            promised = int(stored.header["nb_streamlines"])
            lines = (line[[0, -1]] for line in stored.streamlines if len(line))
            ends = np.fromiter(lines, np.dtype((np.float32, (2, 3))))
        except MemoryError:  # A streamline claims more points than any has.
            raise EOFError from None
    for warning in caught:
        notes.warn(f"{file}: {warning.message}")
    if len(ends) < promised:
        raise EOFError
    return ends.astype(float)


def _vtk_ends(file: Path, notes: Notes) -> Floats:
    data, header = read_polydata(file)
    if not data.GetNumberOfLines():
        return np.empty((0, 2, 3))
    offsets = np.unique(vtk_to_numpy(data.GetLines().GetOffsetsArray()))
    indices = vtk_to_numpy(data.GetLines().GetConnectivityArray())
    first, last = indices[offsets[:-1]], indices[offsets[1:] - 1]
    joined = (first[1:] == last[:-1]) & (np.diff(offsets)[1:] == 2)  # a line stored as segments
    first, last = first[np.r_[True, ~joined]], last[np.r_[~joined, True]]
    ends = vtk_to_numpy(data.GetPoints().GetData())[np.c_[first, last]].astype(float)
    if "SPACE=" not in header:
        notes.warn(f"{file}: the file has no SPACE mark, so it was taken as RAS, as in SlicerDMRI.")
        return ends
    return ends if is_marked_ras(file, header, notes) else ends * LPS_FLIP
