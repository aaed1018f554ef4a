"""What a result was made from."""

import hashlib
import os
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from brainshape._version import VERSION
from brainshape.io.companions import companions
from brainshape.io.results import PARTIAL

_PACKAGES = ("numpy", "scipy", "vtk", "SimpleITK", "nibabel", "numba")


def package_versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that compute results."""
    versions = {"brainshape": VERSION, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def describe_input(path: Path, result: Path) -> dict[str, Any]:
    """An input's path relative to the result folder, and its SHA-256 (None if unreadable).

    Other files that it draws on, such as a header's data, are described so under "reads".
    """
    described = _described(path, result)
    if reads := [_described(file, result) for file in companions(path)]:
        described["reads"] = reads
    return described


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def relative_name(path: Path, result: Path) -> str:
    """How a record names an input: by its path from the result folder."""
    try:
        return Path(os.path.relpath(path, result)).as_posix()
    except ValueError:  # another drive
        return path.name


def _described(path: Path, result: Path) -> dict[str, Any]:
    try:
        digest = _folder_digest(path, result) if path.is_dir() else file_digest(path)
    except OSError:
        digest = None
    return {"path": relative_name(path, result), "sha256": digest}


def _folder_digest(folder: Path, result: Path) -> str:
    """A subject's folder is large: its files' names, sizes and times stand for it."""
    listing, seen = [], {result.resolve()} - {folder.resolve()}
    for place, folders, files in os.walk(folder, followlinks=True):
        if (real := Path(place).resolve()) in seen or real.name == PARTIAL:
            folders.clear()
            continue
        seen.add(real)
        folders.sort()
        for file in (Path(place, name) for name in sorted(files)):
            with suppress(OSError):  # a link that leads nowhere
                status = file.stat()  # A copy can keep a file's first time, but not its second.
                times = status.st_mtime_ns, status.st_ctime_ns
                listing.append((file.relative_to(folder).as_posix(), status.st_size, *times))
    return hashlib.sha256(ascii(listing).encode()).hexdigest()
