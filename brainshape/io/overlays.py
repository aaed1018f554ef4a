"""Values and labels on the vertices of a surface, kept in files of their own."""

import difflib
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Ints, Mask, Values
from brainshape.errors import InputError
from brainshape.io import nifti
from brainshape.io.annotations import read_annotation
from brainshape.io.cells import decoded
from brainshape.io.cifti import is_cifti, read_cifti
from brainshape.io.cortical_meshes import FREESURFER_MAGIC, gifti_arrays, gifti_image
from brainshape.io.limits import MAX_BYTES, check_limit
from brainshape.io.reading import AnyPath, existing_file, refusing_damage, unzipped
from brainshape.io.sides import check_side
from brainshape.io.surfaces import read_mesh
from brainshape.io.text_overlays import text_values
from brainshape.io.volumes import whole_labels
from brainshape.notes import Notes

UNLABELLED = -1  # the value of a vertex that belongs to no parcel
_NO_PARCEL = re.compile(
    r"(unknown|undefined|unlabell?ed|unassigned|none|clearlabel|no[nt]cortex|corpuscallosum"
    r"|background|(?!.*no[nt]?medialwall).*medialwall\w*)?"
)
_LONGEST_AXIS = 20_000  # of an image. An overlay too long for NIfTI is folded into 27307 x 1 x 6.
_MOST_COMPRESSED = 2_000_000  # values; beyond this gzip takes long to save a quarter
_CURV_MAGIC = b"\xff\xff\xff"
_GIFTI = (".gii", ".gii.gz")
_NIFTI = (".nii", ".nii.gz")


@dataclass(frozen=True, eq=False)
class Parcellation:
    """A parcel for each vertex. The medial wall and unknown cortex are `UNLABELLED`."""

    labels: Ints  # (n_vertices,)
    names: Mapping[int, str]  # by label, without any mark of the side
    source: str = "the parcellation"  # starts each message

    def mask(self, parcels: Iterable[str]) -> Mask:
        """(n_vertices,): the vertices of these parcels, by name in any usual spelling or value."""
        known = {parcel_key(name): value for value, name in self.names.items()}
        known |= {str(value): value for value in self.names}
        wanted = []
        for parcel in parcels:
            if (key := parcel_key(parcel)) not in known:
                close = difflib.get_close_matches(key, list(known), 3, 0.3)
                raise InputError(
                    f"{self.source}: there is no parcel called {parcel}. Choose one of its own, "
                    f"such as {', '.join(self.names[known[k]] for k in close or list(known)[:3])}."
                )
            wanted += [v for v, name in self.names.items() if name == self.names[known[key]]]
        return np.isin(self.labels, wanted)


def parcel_key(name: str) -> str:
    """What different spellings of one parcel's name have in common."""
    return re.sub(r"[\W_]", "", _unsided(name).casefold().replace("&", "and"))


def _unsided(name: str) -> str:
    side = "([lr]h?|left|right)"
    return re.sub(rf"(?i)^((ctx|wm)[-_])?{side}[-_. ]|[-_. ]{side}$", "", name.strip())


def read_overlay(
    path: AnyPath, n_vertices: int, notes: Notes | None = None, *, array: str = "", side: str = ""
) -> Floats:
    """(n_vertices,) values, or (n_vertices, n_frames) if the file holds several. NaN is kept.

    Reads FreeSurfer's curv format (lh.thickness), GIFTI, CIFTI, MGH, MGZ, NIfTI, text and .npy
    files, and the point arrays of a mesh. `array` picks one of several by name. `side` is the
    surface's, "lh" or "rh": it picks a CIFTI file's hemisphere, and other files are held to it.
    With `n_vertices` 0, any length is taken.
    """
    notes = notes or Notes()
    file = existing_file(path, notes)
    check_limit(file, file.stat().st_size, MAX_BYTES, "bytes")
    with refusing_damage(file, "a surface overlay"), np.errstate(all="ignore"):
        values = np.asarray(_stored_values(file, n_vertices, array, side, notes), float)
    check_side(file, side, notes)
    if not values.size:
        raise InputError(f"{file}: it holds no values. Copy or export it again.")
    if values.ndim > 2:  # Long overlays are folded into the three axes of a volume.
        values = values.reshape(int(np.prod(values.shape[:3])), -1, order="F")
    n_vertices = n_vertices or (values.size if 1 in values.shape else len(np.atleast_1d(values)))
    if values.ndim == 2 and len(values) != n_vertices and values.shape[1] == n_vertices:
        values = values.T
    values = np.atleast_1d(values)
    _check_length(file, values.size if 1 in values.shape else len(values), n_vertices)
    return values[:, 0] if values.shape[1:] == (1,) else np.ascontiguousarray(values)


def is_overlay(path: Path) -> bool:
    """Whether a file holds values on vertices, by its name or its first bytes."""
    name = path.name.lower()
    if name.endswith((".shape.gii", ".func.gii", ".label.gii", ".time.gii", ".dpv")):
        return True
    with suppress(OSError, ValueError, EOFError, zlib.error):
        if name.endswith((".mgh", ".mgz", *_NIFTI)):
            shape = nifti.stored_shape(path)[:3]
            return max(shape) > _LONGEST_AXIS or sorted(shape)[-2] == 1
        with path.open("rb") as stream:
            start = stream.read(4096)
        if name.endswith(".gii"):
            return b"DataArray" in start and not re.search(rb"POINTSET|TRIANGLE", start)
        return start.startswith(_CURV_MAGIC) or name.endswith((".npy", ".asc", ".1d"))
    return False


def write_overlay(values: Values, path: AnyPath, names: Sequence[str] = ()) -> None:
    """Write (n_vertices,) or (n_vertices, n_frames) values as GIFTI, in single precision."""
    from nibabel import gifti

    file = Path(path)
    if file.suffix.lower() != ".gii":
        raise InputError(f"{file}: overlays are written as GIFTI. End the name with .func.gii.")
    frames = np.asarray(values, np.float32).reshape(len(values), -1).T
    encoding = "B64GZ" if frames.size <= _MOST_COMPRESSED else "B64BIN"
    arrays = [
        gifti.GiftiDataArray(
            frame.copy(), encoding=encoding, meta={"Name": names[index]} if names else None
        )
        for index, frame in enumerate(frames)
    ]
    file.write_bytes(gifti.GiftiImage(darrays=arrays).to_bytes())


def read_parcellation(
    path: AnyPath, n_vertices: int, notes: Notes | None = None, *, side: str = ""
) -> Parcellation:
    """An .annot, .label.gii, .dlabel.nii or .label file, or any overlay of whole numbers.

    In the last, 0 is no parcel. `side` is as in `read_overlay`.
    """
    notes = notes or Notes()
    file = existing_file(path, notes)
    name = file.name.lower()
    with refusing_damage(file, "a file of surface labels"):
        if name.endswith(".annot"):
            labels, names = read_annotation(file, notes)
            _check_length(file, len(labels), n_vertices)
        elif name.endswith(".label"):
            labels, names = _listed(file, n_vertices), {1: _unsided(file.stem)}
        else:
            values = read_overlay(file, n_vertices, notes, side=side).reshape(n_vertices, -1)[:, 0]
            labels = whole_labels(np.where(np.isnan(values), UNLABELLED, values), str(file), notes)
            names = {int(value): str(value) for value in np.unique(labels) if value > 0}
            names |= _label_names(file, side)
    check_side(file, side, notes)
    names = {
        value: _unsided(parcel)
        for value, parcel in names.items()
        if value != UNLABELLED and not _NO_PARCEL.fullmatch(parcel_key(parcel))
    }
    labels = np.where(np.isin(labels, list(names)), labels.astype(np.int32), UNLABELLED)
    return Parcellation(labels, names, str(file))


def read_label(
    path: AnyPath, n_vertices: int, notes: Notes | None = None, *, side: str = ""
) -> Mask:
    """(n_vertices,): the vertices that a .label file lists, or that another file labels at all."""
    return read_parcellation(path, n_vertices, notes, side=side).labels != UNLABELLED


def write_label(
    mask: Mask,
    points: Floats,
    path: AnyPath,
    vertices: Ints | None = None,
    values: Floats | None = None,
) -> None:
    """Write the marked points as a FreeSurfer .label file, numbered in order or by `vertices`.

    `values`, such as probabilities, fill its last column.
    """
    numbers = np.flatnonzero(mask) if vertices is None else vertices[mask]
    rows = np.c_[numbers, points[mask], np.zeros(mask.sum()) if values is None else values[mask]]
    header = f"#!ascii label, vox2ras=scanner\n{len(rows)}"
    np.savetxt(path, rows, "%d %.3f %.3f %.3f %.3f", header=header, comments="")


def _check_length(file: Path, count: int, n_vertices: int) -> None:
    if count != n_vertices:
        raise InputError(
            f"{file}: it has {count:,} values, but the surface has {n_vertices:,} vertices. "
            "Give the file made for this surface and hemisphere, or resample it."
        )


def _stored_values(file: Path, n_vertices: int, array: str, side: str, notes: Notes) -> Values:
    name = file.name.lower()
    if name.endswith(_GIFTI):
        frames = gifti_arrays(file, gifti_image(file), n_vertices)
        if array or not frames:
            return _chosen(file, dict(frames), array)
        return np.column_stack([values for _, values in frames])
    if name.endswith((".vtp", ".vtk", ".ply")):
        return _chosen(file, read_mesh(file).arrays, array)
    if name.endswith((".mgh", ".mgz", ".mgh.gz")):
        return nifti.read_mgh(file, Notes()).values  # Its orientation means nothing here.
    if name.endswith(_NIFTI):
        if not is_cifti(file):
            return nifti.read_nifti(file, Notes()).values
        maps, names, _ = read_cifti(file, side)
        return _chosen(file, dict(zip(names, maps.T, strict=False)), array) if array else maps
    if name.endswith(".npy"):
        return np.load(file, mmap_mode="r", allow_pickle=False)
    content = unzipped(file)
    if content.startswith(FREESURFER_MAGIC):
        raise InputError(f"{file}: this is a surface. Give an overlay, such as lh.thickness.")
    if content.startswith(_CURV_MAGIC):
        count, _, width = np.frombuffer(content, ">u4", 3, 3).tolist()
        return np.frombuffer(content, ">f4", count * width, 15).reshape(count, width)
    if name.endswith((".asc", ".dpv")):  # a vertex's number and place, then its value
        return text_values(file, decoded(file, content), n_vertices, Notes())[:, -1]
    return text_values(file, decoded(file, content), n_vertices, notes)


def _label_names(file: Path, side: str) -> dict[int, str]:
    name = file.name.lower()
    if name.endswith(_GIFTI):
        table = gifti_image(file).labeltable.labels
        return {int(entry.key): getattr(entry, "label", None) or "" for entry in table}
    return read_cifti(file, side)[2] if name.endswith(_NIFTI) and is_cifti(file) else {}


def _chosen(file: Path, arrays: Mapping[str, Values], name: str) -> Values:
    if not arrays:
        raise InputError(f"{file}: it holds a mesh with no values. Give an overlay.")
    if name in arrays or (not name and len(arrays) == 1):
        return arrays[name] if name else next(iter(arrays.values()))
    cause = f"it has no array called {name}" if name else "it has several arrays"
    raise InputError(f"{file}: {cause}. Name one of {', '.join(arrays)}.")


def _listed(file: Path, n_vertices: int) -> Ints:
    """1 at the vertices that a .label file lists. Its coordinates are not used."""
    lines = file.read_text(errors="replace").splitlines()
    vertices = np.array([line.split()[0] for line in lines[2:] if line.strip()], int)
    if len(vertices) != int(lines[1]):
        raise EOFError
    if ((vertices < 0) | (vertices >= n_vertices)).any():
        raise InputError(
            f"{file}: it lists vertex {vertices[np.abs(vertices).argmax()]}, but the surface has "
            f"{n_vertices:,} vertices. Give a label drawn on this surface."
        )
    return np.isin(np.arange(n_vertices), vertices).astype(int)
