"""A result's files kept in the scene, so that a saved scene needs no folder beside it."""

import base64
import binascii
import io
import shutil
import tempfile
import weakref
import zipfile
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _

from brainshape.errors import InputError
from brainshape.io.results import RECORD, file_inside, read_record
from BrainShapeSlicer.stage import Stage

MODULE, PATH, FILE = "BrainShape.Module", "BrainShape.Path", "BrainShape.File"
LARGEST_BYTES = 64 * 2**20  # a larger result stays in its folder, and the scene names that

_opened: dict[Any, "StoredResult"] = {}


def temporaryFolder() -> Path:
    return Path(tempfile.mkdtemp(prefix="BrainShape-", dir=slicer.app.temporaryPath))


def storedResult(node: Any) -> "StoredResult":
    """The one object for a result's node, shared by the panel and the console."""
    for each in [each for each in _opened if not each.GetScene()]:
        _opened.pop(each).release()
    if node not in _opened:
        _opened[node] = StoredResult(node)
    return _opened[node]


def store(path: Path, name: str, module: str, temporary: Path | None = None) -> "StoredResult":
    """Add a result folder, or a single file, to the scene. `temporary` goes when it does."""
    files = _filesOf(path)
    fits = sum(file.stat().st_size for file in files.values()) <= LARGEST_BYTES
    scene, node = slicer.mrmlScene, slicer.vtkMRMLTextNode()
    node.SetName(scene.GenerateUniqueName(name))
    node.SetAttribute(MODULE, module)
    node.SetAttribute(PATH, str(path))
    node.SetAttribute(FILE, path.name if path.is_file() else "")
    if fits:
        node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
        node.SetText(_pack(files))
    stored = storedResult(scene.AddNode(node))
    stored.useCopy(path, temporary if fits else None)
    return stored


class StoredResult:
    """A result's node, its files, the library's object for it once read, and its stage."""

    def __init__(self, node: Any) -> None:
        self.node, self.stage = node, Stage(node)
        self.result: Any = None
        self._path: Path | None = None
        self.release: Any = lambda: None

    @property
    def isInScene(self) -> bool:
        return bool(self.node.GetText())

    def useCopy(self, path: Path, temporary: Path | None) -> None:
        # The user's own folder may be written again by the next run, so only ours is relied on.
        self._path = path if temporary or not self.isInScene else None
        if temporary:
            self.release = weakref.finalize(self, shutil.rmtree, temporary, ignore_errors=True)

    @property
    def path(self) -> Path:
        """The folder or file, unpacked from the scene if need be."""
        if self._path is None and self.isInScene:
            folder = temporaryFolder()
            self.useCopy(file_inside(folder, self.node.GetAttribute(FILE) or ""), folder)
            self._unpack(folder)
        return self._path or Path(self.node.GetAttribute(PATH))

    def copyTo(self, folder: Path) -> Path:
        """Copy the files into a new folder inside `folder`, and return that."""
        target = unusedPath(folder, self.node.GetName())
        for name, file in _filesOf(self.path).items():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target / name)
        return target

    def _unpack(self, folder: Path) -> None:
        try:
            with zipfile.ZipFile(io.BytesIO(base64.b64decode(self.node.GetText()))) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > LARGEST_BYTES:
                    raise zipfile.BadZipFile
                archive.extractall(folder)
        except (zipfile.BadZipFile, binascii.Error):
            self._path = None
            message = _("{name}: the scene's copy is damaged. Open the result's folder instead.")
            raise InputError(message.format(name=self.node.GetName())) from None


def unusedPath(folder: Path, name: str, suffix: str = "") -> Path:
    """A path in `folder` that does not exist, named as much like `name` as any system allows."""
    stem = "".join(each if each.isalnum() or each in " -_" else "_" for each in name)[:80].strip()
    path, count = folder / f"{stem or '_'}{suffix}", 1
    while path.exists():
        count += 1
        path = folder / f"{stem} {count}{suffix}"
    return path


def _filesOf(path: Path) -> dict[str, Path]:
    if path.is_file():
        return {path.name: path}
    files = {name: file_inside(path, name) for name in (RECORD, *read_record(path)["files"])}
    return {name: file for name, file in files.items() if file.is_file()}


def _pack(files: dict[str, Path]) -> str:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", strict_timestamps=False) as archive:
        for name, file in files.items():
            archive.write(file, name)
    return base64.b64encode(packed.getbuffer()).decode("ascii")
