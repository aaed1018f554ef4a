"""What every reader does with a file that is missing, damaged or cut short."""

import gzip
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from brainshape.errors import Cancelled, InputError
from brainshape.io.limits import MAX_BYTES, check_limit
from brainshape.notes import Notes

AnyPath = str | PathLike[str]

_LONGEST_LINK = 1100  # bytes


def existing_file(path: AnyPath, notes: Notes | None = None) -> Path:
    """The path of a file that is there and holds something.

    With `notes`, a link that was copied as a small file is followed, and that is reported.
    """
    file = Path(path)
    with refusing_damage(file, "a file"):
        if file.is_dir():
            raise InputError(f"{file}: this is a folder. Give a file.")
        if file.is_symlink() and not file.exists():
            raise InputError(f"{file}: the link leads nowhere. Fetch or restore what it points to.")
        if not file.is_file():
            raise InputError(f"{file}: there is no such file. Check the path.")
        with file.open("rb") as stream:
            start = stream.read(_LONGEST_LINK)
        if not start:
            raise InputError(f"{file}: the file is empty. Copy or export it again.")
        if re.match(rb"version https://git-lfs|(\.\./)*(\.git)?/annex/objects/", start):
            raise InputError(
                f"{file}: this is a Git LFS or git-annex placeholder. Fetch the file's content."
            )
        if notes and (target := link_target(file)):
            if not target.is_file():
                raise InputError(
                    f"{file}: this is a link stored as text, and its target {target.name} is not "
                    "there. Copy that file too."
                )
            notes.repair(f"{file}: this is a link stored as text, so {target.name} was read.")
            return existing_file(target)
    return file


def link_target(file: Path) -> Path | None:
    """What a link points to, if Git, Cygwin or a file server has stored it as a small file."""
    if file.stat().st_size >= _LONGEST_LINK:
        return None
    content = file.read_bytes()
    content = re.sub(rb"(?s)^XSym\n\d+\n\w+\n(.*?)\n.*", rb"\1", content)
    content = re.sub(rb"^(!<symlink>(\xff\xfe)?|IntxLNK\x01)", b"", content)
    text = content.replace(b"\0", b"").decode(errors="replace")
    if not (re.fullmatch(r"[\w.+/\\: -]+", text) and re.search(r"\w\.[^\W\d]", text)):
        return None
    target = file.parent / text.replace("\\", "/")
    return target if os.path.isfile(target) else file.with_name(target.name)  # noqa: PTH113


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises into one refusal. `kind` reads like "a NIfTI volume"."""
    try:
        yield
    except (InputError, Cancelled, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"{path}: reading it takes the Python package {(error.name or '').partition('.')[0]}, "
            f"which could not be loaded ({error}). Install that package."
        ) from error
    except PermissionError as error:
        raise InputError(
            f"{path}: permission to read it was denied. "
            "Close it in other programs, or ask its owner for access."
        ) from error
    except Exception as error:  # Parsers raise every kind of exception on damaged bytes.
        raise InputError(
            f"{path}: the file is truncated, damaged or not {kind}. Copy or export it again."
        ) from error


def open_unzipped(path: Path) -> io.BufferedIOBase:
    """A stream of the file's content, whether or not it is gzipped and whatever its name says."""
    with path.open("rb") as stream:
        compressed = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if compressed else path.open("rb")


def unzipped(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The whole of that content. Its size is measured before any of it is kept."""
    with open_unzipped(path) as stream:
        size = stream.seek(limit + 1) if isinstance(stream, gzip.GzipFile) else path.stat().st_size
        check_limit(path, size, limit, "bytes or more")
        stream.seek(0)
        return stream.read()
