"""Writing a result folder so that it is whole or absent, and a stopped run can resume.

Files are made in a hidden folder inside the output folder, and moved out when all exist.
"""

import json
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from brainshape.errors import InputError
from brainshape.io.reading import AnyPath
from brainshape.io.results import RECORD, file_inside, read_record


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON in one step: NumPy values become plain ones, and NaN becomes null."""
    plain = json.loads(
        json.dumps(content, default=lambda value: np.asarray(value).tolist()),
        parse_constant=lambda _: None,
    )
    draft = path.with_name(path.name + ".draft")
    draft.write_text(json.dumps(plain, indent=1) + "\n", encoding="utf-8")
    draft.replace(path)


@contextmanager
def single_output(path: Path, inputs: Iterable[AnyPath]) -> Iterator[Path]:
    """For a command that writes one file: a draft to write, which takes its place when whole."""
    if any(path.resolve() == Path(source).resolve() for source in inputs if source):
        raise InputError(f"{path}: the output would overwrite an input. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    try:
        drafts = TemporaryDirectory(prefix=".partial-", dir=nearest)
    except OSError as error:
        raise _unwritable(path, error) from None
    with drafts:
        draft = Path(drafts.name) / path.name
        try:
            yield draft
        except InputError as error:
            raise InputError(str(error).replace(str(draft), str(path))) from None
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(path)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: nothing can be written here ({error.strerror}). Choose another place."
    )


class Staging:
    """Sole use of an output folder, from construction until `close`."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self._root = output / ".partial"
        self.files = self._root / "files"  # becomes the result
        self.scratch = self._root / "scratch"  # kept only until the result is whole
        self._made = [path for path in (output, *output.parents) if not path.exists()]
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            self._lock = (self._root / "lock").open("a")
        except OSError as error:
            raise _unwritable(output, error) from None
        try:
            _lock(self._lock.fileno())
        except (BlockingIOError, PermissionError):
            self._lock.close()
            raise InputError(
                f"{output}: another run is writing here. Wait for it, or choose another folder."
            ) from None
        except OSError:
            pass  # Some network file systems have no locks.
        if (self.files / RECORD).exists():
            self._move_out()  # A run was killed while publishing.

    def claim(self, kind: str, names: Collection[str], inputs: Iterable[Path]) -> None:
        """Refuse if writing these top-level `names` would replace anything but an older result."""
        previous = read_record(self.output) if (self.output / RECORD).exists() else None
        if previous and previous["kind"] != kind:
            raise InputError(
                f"{self.output}: it holds a {previous['kind']} result. Choose another folder."
            )
        ours = {name.split("/")[0] for name in previous["files"]} if previous else set()
        taken = [(self.output / name).resolve() for name in {*names, *ours, RECORD}]
        for path in inputs:
            if any(path.resolve().is_relative_to(place) for place in taken):
                raise InputError(
                    f"{path}: the result would overwrite this input. Choose another output folder."
                )
        for name in names:
            if name not in ours and (self.output / name).exists():
                raise InputError(
                    f"{self.output / name}: the result would overwrite this. "
                    "Move it, or choose another output folder."
                )

    def begin(self, fingerprint: str) -> None:
        """Keep the work of a stopped run if it had this fingerprint, and clear it otherwise."""
        mark = self._root / "fingerprint"
        if not mark.exists() or mark.read_text() != fingerprint:
            mark.unlink(missing_ok=True)
            for folder in (self.files, self.scratch):
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
            mark.write_text(fingerprint)

    def publish(self, record: dict[str, Any]) -> None:
        """Replace the older result, if any, by the staged files and this record."""
        (self.files / f"{RECORD}.draft").unlink(missing_ok=True)
        write_json(self.files / RECORD, {**record, "files": self._staged()})
        self._move_out()

    def close(self, keep: bool) -> None:
        """Release the folder. Unless `keep`, remove unpublished work and folders made for it."""
        if not keep:
            (self._root / "fingerprint").unlink(missing_ok=True)
            shutil.rmtree(self._root, ignore_errors=True)
        self._lock.close()
        if not keep:
            with suppress(OSError):
                if sys.platform == "win32":  # An open lock file cannot be removed there.
                    shutil.rmtree(self._root)
                for folder in self._made:
                    folder.rmdir()

    def _staged(self) -> list[str]:
        paths = (path for path in self.files.rglob("*") if path.is_file())
        return sorted({path.relative_to(self.files).as_posix() for path in paths} - {RECORD})

    def _move_out(self) -> None:
        """Safe to repeat after a kill at any point. The record goes first and comes back last."""
        (self._root / "fingerprint").unlink(missing_ok=True)
        if (self.output / RECORD).exists():
            (self.output / RECORD).replace(self._root / RECORD)
        if (self._root / RECORD).exists():
            for name in read_record(self._root)["files"]:
                file_inside(self.output, name).unlink(missing_ok=True)
                for parent in Path(name).parents[:-1]:
                    with suppress(OSError):
                        (self.output / parent).rmdir()
            (self._root / RECORD).unlink()
        for name in (*self._staged(), RECORD):
            (self.output / name).parent.mkdir(parents=True, exist_ok=True)
            (self.files / name).replace(self.output / name)


def _lock(descriptor: int) -> None:
    """A lock that the system releases when its holder dies."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
