"""Read and write surfaces. In memory they are in RAS millimetres, whatever the file holds."""

import re
from pathlib import Path

import numpy as np

from brainshape.errors import InputError
from brainshape.geometry.plausibility import USUAL_EXTENTS
from brainshape.geometry.surface import Surface
from brainshape.geometry.validation import validated
from brainshape.io import brainsuite, cortical_meshes, plain_meshes, ply, vtk_meshes
from brainshape.io.first_meshes import FIRST_MARK, first_to_ras
from brainshape.io.limits import MAX_BYTES, check_limit
from brainshape.io.mni_objects import is_mni_object, read_mni_object
from brainshape.io.reading import AnyPath, existing_file, refusing_damage
from brainshape.io.sides import SIDE_NAMES, side_in_name
from brainshape.notes import Notes

# The formats that Slicer reads, and marks as SPACE=LPS or SPACE=RAS.
_MARKED = {
    ".vtp": ("a VTP surface", vtk_meshes.read_vtk_mesh, vtk_meshes.write_vtp),
    ".vtk": ("a VTK surface", vtk_meshes.read_vtk_mesh, vtk_meshes.write_legacy),
    ".stl": ("an STL surface", plain_meshes.read_stl, plain_meshes.write_stl),
    ".obj": ("a Wavefront OBJ surface", plain_meshes.read_obj, plain_meshes.write_obj),
    ".ply": ("a PLY surface", ply.read_ply, ply.write_ply),
}
_GIFTI = (".gii", ".gii.gz")
LPS_FLIP = (-1.0, -1.0, 1.0)  # between RAS and LPS, either way
_MIDLINE, _HALF_A_HEAD = 5.0, 60.0  # mm
SURFACE_SUFFIXES = (*_MARKED, *_GIFTI, ".dfs")


def read_surface(path: AnyPath, notes: Notes | None = None, *, one_piece: bool = True) -> Surface:
    """A validated surface in RAS mm with its point arrays, its vertices in the file's order.

    Args:
        path: A VTK, VTP, GIFTI, STL, PLY, OBJ, DFS or FreeSurfer file.
        notes: Collects repairs and warnings.
        one_piece: Whether to refuse a mesh that is in several pieces.

    Example:
        >>> ball = brainshape.read_surface("ball.vtp")  # of radius 10 mm
        >>> ball.is_closed, round(ball.volume, -2)
        (True, 4200.0)
    """
    return validated(read_mesh(path, notes), str(Path(path)), notes, one_piece=one_piece)


def read_mesh(path: AnyPath, notes: Notes | None = None) -> Surface:
    """A mesh in RAS, neither checked nor repaired: for results, which may fold or collapse."""
    notes = notes or Notes()
    file = existing_file(path, notes)
    check_limit(file, file.stat().st_size, MAX_BYTES, "bytes")
    if file.name.lower().endswith(_GIFTI):
        with refusing_damage(file, "a GIFTI surface"), np.errstate(all="ignore"):
            return cortical_meshes.read_gifti(file, notes)
    if file.suffix.lower() == ".dfs":
        with refusing_damage(file, "a BrainSuite surface"), np.errstate(all="ignore"):
            return brainsuite.read_dfs(file)
    if file.suffix.lower() in _MARKED:
        kind, reader, _ = _MARKED[file.suffix.lower()]
        with refusing_damage(file, kind), np.errstate(all="ignore"):
            if file.suffix.lower() == ".obj" and is_mni_object(_start(file)):
                return read_mni_object(file.read_bytes())
            surface, header = reader(file)
            if FIRST_MARK in header and "SPACE=" not in header:
                return cortical_meshes.moved(surface, first_to_ras(file, surface.points, notes))
            if not is_marked_ras(file, header, notes):
                surface = _between_ras_and_lps(surface)
            if "SPACE=" not in header:
                _check_assumptions(file, surface, notes)
        return surface
    with refusing_damage(file, "a FreeSurfer surface"), np.errstate(all="ignore"):
        if _start(file).startswith(cortical_meshes.FREESURFER_MAGIC):
            return cortical_meshes.read_freesurfer(file, notes)
    raise InputError(
        f"{file}: this is not a known kind of surface. "
        "Give a VTK, VTP, GIFTI, STL, PLY, OBJ or DFS file, or a FreeSurfer one such as lh.white."
    )


def write_surface(surface: Surface, path: AnyPath) -> None:
    """Write the format that the name asks for, with its SPACE mark.

    VTP and VTK keep every coordinate and array exactly. GIFTI and FreeSurfer files (lh.*, rh.*)
    are in RAS; the others are in LPS, as Slicer writes them.

    Args:
        surface: In RAS mm.
        path: Ends in .vtp, .vtk, .gii, .stl, .ply or .obj, or starts with lh. or rh.

    Example:
        >>> ball = brainshape.read_surface("ball.vtp")
        >>> brainshape.write_surface(ball.with_arrays({"height": ball.points[:, 2]}), "heights.vtp")
        >>> list(brainshape.read_surface("heights.vtp").arrays)
        ['height']
    """
    file = Path(path)
    if file.suffix.lower() in _MARKED:
        _MARKED[file.suffix.lower()][2](_between_ras_and_lps(surface), file, "LPS")
    elif file.suffix.lower() == ".gii":
        cortical_meshes.write_gifti(surface, file)
    elif file.name.startswith(("lh.", "rh.")) and file.suffix != ".gz":
        cortical_meshes.write_freesurfer(surface, file)
    else:
        raise InputError(
            f"{file}: surfaces cannot be written in this format. "
            f"End the name with {', '.join(_MARKED)} or .gii."
        )


def is_marked_ras(file: Path, header: str, notes: Notes) -> bool:
    """Whether a file's header says SPACE=RAS. Otherwise it is in LPS."""
    mark = re.search(r"SPACE=(RAS|LPS)", header)
    if not mark:
        notes.warn(f"{file}: the file has no SPACE mark, so it was taken as LPS, as in Slicer.")
    return bool(mark and mark[1] == "RAS")


def _check_assumptions(file: Path, surface: Surface, notes: Notes) -> None:
    """Hold millimetres to the size of a brain, and LPS to the side in the name.

    Most frames have their origin near the midline.
    """
    size = float(np.linalg.norm(np.ptp(surface.points, axis=0))) if len(surface.points) else 0
    if 0 < size < USUAL_EXTENTS[0] or USUAL_EXTENTS[1] < size < np.inf:
        notes.warn(f"{file}: as millimetres it is {size:.3g} across. Check its unit.")
    side = side_in_name(file.name)
    if side and len(surface.points):
        across = surface.points[:, 0] * (1 if side == "lh" else -1)
        if across.min() > -_MIDLINE and _MIDLINE < across.mean() < _HALF_A_HEAD:
            notes.warn(
                f"{file}: its name says {SIDE_NAMES[side]}, but as LPS it lies on the other side. "
                "If it is in RAS, load it so in Slicer and save it again, which marks it."
            )


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(64)


def _between_ras_and_lps(surface: Surface) -> Surface:
    with np.errstate(invalid="ignore"):
        return surface.with_points(surface.points * LPS_FLIP)
