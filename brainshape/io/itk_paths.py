"""Paths for SimpleITK, which on Windows cannot open one that is not ASCII.

The temporary folder is no way round that, as its path holds the user's name. So a call that fails
is made again from inside the file's folder.
"""

import contextlib
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def read_with(reader: Callable[[str], T], path: Path) -> T:
    """What a SimpleITK reader gives for a file, whatever characters its path holds."""
    try:
        return _call(reader, path)
    except RuntimeError:
        if path.name.isascii():
            raise
    with tempfile.TemporaryDirectory() as folder:
        return _call(reader, shutil.copyfile(path, Path(folder, "copy" + path.suffix)))


def write_with(writer: Callable[[str], object], path: Path) -> None:
    """Have a SimpleITK writer make one file, whatever characters its path holds."""
    if path.name.isascii():
        _call(writer, path)
        return
    with tempfile.TemporaryDirectory() as folder:  # or it could succeed, under a garbled name
        copy = Path(folder, "copy" + path.suffix)
        _call(writer, copy)
        shutil.copyfile(copy, path)


def _call(function: Callable[[str], T], path: Path) -> T:
    try:
        return function(str(path))
    except RuntimeError:
        if str(path.parent).isascii():
            raise
    with contextlib.chdir(path.parent):
        return function(path.name)
