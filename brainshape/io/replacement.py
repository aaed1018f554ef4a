"""Replacing the result in a folder by a staged one, whole or not at all.

The older files are moved aside, never deleted, until the new record is in place. Each direction
works out from the disk what is left to do, so it can be repeated after a kill at any point.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from brainshape.io.results import RECORD, STAGED, read_record

ASIDE = "previous"  # beside the staged files. It exists from the first move on.
_OLD, _LISTED = "result", "names"  # in it: the older files, and a list of them


def replace_result(output: Path, work: Path) -> None:
    """Move the staged result of `work` into `output`. If that fails, the older one is put back."""
    try:
        _forward(output, work / STAGED, work / ASIDE)
    except (OSError, KeyboardInterrupt):
        with suppress(OSError):  # Failing that too, the new result is whole, and opens as it lies.
            _back(output, work / STAGED, work / ASIDE)
        raise


def first_link(output: Path, name: str) -> str:
    """The linked folder that a file of the result lies in, or else the file's name."""
    folders = (folder.as_posix() for folder in reversed(Path(name).parents[:-1]))
    return next((folder for folder in folders if (output / folder).is_symlink()), name)


def _forward(output: Path, staged: Path, aside: Path) -> None:
    """The old record goes first, and the new one comes last."""
    new = read_record(staged)["files"]
    aside.mkdir(exist_ok=True)
    if os.path.lexists(output / RECORD):
        if not (aside / _LISTED).exists():  # A linked record cannot be read once it has moved.
            draft = aside / f"{_LISTED}.draft"
            draft.write_text("\0".join(read_record(output)["files"]), encoding="utf-8")
            draft.replace(aside / _LISTED)
        _move(output / RECORD, aside / _OLD / RECORD)
    old = (aside / _LISTED).read_text("utf-8").split("\0") if (aside / _LISTED).exists() else []
    waiting = [name for name in new if (staged / name).exists()]
    for name in sorted(set(filter(None, old)) - (set(new) - set(waiting))):
        # What a link points to may belong to something else, so only the link is moved.
        if os.path.lexists(output / (entry := first_link(output, name))):
            _move(output / entry, aside / _OLD / entry)
    _prune(output, old)
    for name in (*waiting, RECORD):
        _move(staged / name, output / name)


def _back(output: Path, staged: Path, aside: Path) -> None:
    if not (staged / RECORD).exists():  # The new result is in place.
        return
    new = read_record(staged)["files"]
    for name in new:
        if not (staged / name).exists():
            _move(output / name, staged / name)
    _prune(output, new)
    old = [path.relative_to(aside / _OLD).as_posix() for path in _entries(aside / _OLD)]
    for name in sorted(old, key=lambda name: name == RECORD):
        _move(aside / _OLD / name, output / name)
    if aside.exists():
        shutil.rmtree(aside)
    (staged / RECORD).unlink()


def _entries(folder: Path) -> Iterable[Path]:
    """Files and links."""
    for entry in folder.iterdir() if folder.is_dir() else ():
        yield from _entries(entry) if entry.is_dir() and not entry.is_symlink() else (entry,)


def _move(source: Path, target: Path) -> None:
    if os.path.lexists(target):
        raise FileExistsError(f"{target} is in the way")
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _prune(output: Path, names: Iterable[str]) -> None:
    """Remove the folders of these files that are now empty."""
    folders = {folder for name in names for folder in Path(name).parents[:-1]}
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            if not (output / folder).is_symlink():
                (output / folder).rmdir()
