"""What every reader does with a file that is missing, damaged or cut short."""

import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from brainshape.errors import Cancelled, InputError
from brainshape.io.limits import MAX_BYTES, check_limit

AnyPath = str | PathLike[str]


def existing_file(path: AnyPath) -> Path:
    """The path of a file that is there and holds something."""
    file = Path(path)
    with refusing_damage(file, "a file"):
        if file.is_dir():
            raise InputError(f"{file}: this is a folder. Give a file.")
        if file.is_symlink() and not file.exists():
            raise InputError(f"{file}: the link leads nowhere. Fetch or restore what it points to.")
        if not file.is_file():
            raise InputError(f"{file}: there is no such file. Check the path.")
        with file.open("rb") as stream:
            start = stream.read(64)
    if not start:
        raise InputError(f"{file}: the file is empty. Copy or export it again.")
    if start.startswith((b"version https://git-lfs", b"/annex/objects/")):
        raise InputError(
            f"{file}: this is a Git LFS or git-annex placeholder. Fetch the file's content."
        )
    return file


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
