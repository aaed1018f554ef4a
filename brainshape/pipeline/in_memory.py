"""Images and surfaces in memory as the inputs of a study, whose workers read files."""

import hashlib
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from brainshape.errors import InputError
from brainshape.geometry.images import Image, is_image
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume
from brainshape.io.file_names import safe_file_names
from brainshape.io.itk_images import write_itk_image
from brainshape.io.reading import AnyPath
from brainshape.io.surfaces import write_surface
from brainshape.io.volumes import read_volume, write_volume
from brainshape.notes import Notes

Source = AnyPath | Image | Surface


def as_file(source: Any, name: str, notes: Notes) -> Any:
    """A path for an image or a `Surface`, which lasts as long as this process; else the same thing.

    The file is called `name`, in a temporary folder that is named for its content.
    """
    if not (is_image(source) or isinstance(source, Surface)):
        if isinstance(source, Volume):
            raise InputError(
                f"{name}: a study does not take a {type(source).__name__}. Give the file or the "
                "image that it was read from."
            )
        return source
    root, stem = Path(_folder().name), safe_file_names([name])[name]
    with TemporaryDirectory(dir=root) as drafts:
        if isinstance(source, Surface):
            write_surface(source, draft := Path(drafts, f"{stem}.vtp"))
        elif hasattr(source, "GetDirection"):
            write_itk_image(source, draft := Path(drafts, f"{stem}.nrrd"))
        else:
            write_volume(read_volume(source, notes), draft := Path(drafts, f"{stem}.nii.gz"))
        folder = root / hashlib.sha256(draft.read_bytes()).hexdigest()[:12]
        folder.mkdir(exist_ok=True)
        return draft.replace(folder / draft.name)


@cache
def _folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="brainshape-")
