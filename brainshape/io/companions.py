"""The other files that reading a file draws on."""

import re
from contextlib import suppress
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.bids import label_sidecar
from brainshape.io.cortical_meshes import FREESURFER_MAGIC, gifti_data_files, subject_volume
from brainshape.io.first_meshes import FIRST_MARK, first_image
from brainshape.io.itk_images import metaimage_data_files, nrrd_data_files
from brainshape.io.reading import link_target


def companions(path: Path) -> list[Path]:
    """Data files, the other half of a pair, a link's target, or the volume that places a mesh."""
    with suppress(
        OSError, ValueError, LookupError, EOFError, InputError
    ):  # Its reader will refuse it.
        return sorted({file for file in _companions(path) if file and file != path})
    return []


def _companions(path: Path) -> list[Path | None]:
    name = path.name.lower()
    if target := link_target(path):
        return [target]
    if "dseg." in name and name.endswith((".nii", ".nii.gz")):
        return [label_sidecar(path)]
    if name.endswith((".nhdr", ".nrrd")):
        return [*nrrd_data_files(path)]
    if name.endswith((".mhd", ".mha")):
        return [*metaimage_data_files(path)]
    if pair := re.fullmatch(r"(?i)(.*)\.(hdr|img)(\.gz)?", path.name):
        halves = re.compile(re.escape(pair[1]) + r"(?i:\.(hdr|img|mat)(\.gz)?)")
        return [file for file in path.parent.iterdir() if halves.fullmatch(file.name)]
    if name.endswith(".gii"):
        return [*gifti_data_files(path, path.read_bytes())]
    with path.open("rb") as stream:
        start = stream.read(256)
    if name.endswith(".vtk") and FIRST_MARK.encode() in start:
        return [first_image(path)]
    return [subject_volume(path)] if start.startswith(FREESURFER_MAGIC) else []
