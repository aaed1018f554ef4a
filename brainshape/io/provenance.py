"""What a result was made from."""

import hashlib
import os
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from brainshape._version import VERSION

_PACKAGES = ("numpy", "scipy", "vtk", "SimpleITK", "nibabel", "numba")


def package_versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that compute results."""
    versions = {"brainshape": VERSION, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def describe_input(path: Path, result: Path) -> dict[str, str | None]:
    """An input's path relative to the result folder, and its SHA-256 (None if unreadable)."""
    try:
        name = Path(os.path.relpath(path, result)).as_posix()
    except ValueError:  # another drive
        name = path.name
    try:
        return {"path": name, "sha256": _digest(path)}
    except OSError:
        return {"path": name, "sha256": None}


def _digest(path: Path) -> str:
    if path.is_dir():  # A subject folder is large: its files' names, sizes and times stand for it.
        files = sorted(item for item in path.rglob("*") if item.is_file())
        listing = [
            (item.relative_to(path).as_posix(), item.stat().st_size, item.stat().st_mtime_ns)
            for item in files
        ]
        return hashlib.sha256(ascii(listing).encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
