"""Where a result's files are: in the scene or, if they are too large for it, in a folder."""

import json
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _

from brainshape.errors import InputError
from brainshape.io.results import RECORD, file_inside, read_record
from BrainShapeSlicer import archive, marks, names
from BrainShapeSlicer.stage import Stage

LARGEST_BYTES = 64 * 2**20  # a larger result stays in a folder, and the scene names that

_opened: dict[Any, "StoredResult"] = {}


def temporaryFolder() -> Path:
    return Path(tempfile.mkdtemp(prefix="BrainShape-", dir=slicer.app.temporaryPath))


def storedResult(node: Any) -> "StoredResult":
    """The one object for a result's node, shared by the panel and the console."""
    for each in [each for each in _opened if not each.GetScene()]:
        _opened.pop(each).release()
    if node not in _opened:
        archive.upgrade(node)
        _opened[node] = StoredResult(node)
    return _opened[node]


def store(path: Path, name: str, module: str, temporary: Path | None = None) -> "StoredResult":
    """Add a result folder, or a single file, to the scene. `temporary` goes when it does."""
    files = _filesOf(path)
    fits = sum(file.stat().st_size for file in files.values()) <= LARGEST_BYTES
    # A link may lead to any file of the user's, which must not travel with a scene.
    fits = fits and all(file.resolve().is_relative_to(path.resolve()) for file in files.values())
    if not fits and _isTemporary(path):
        path = _keptForGood(files, name) / (path.name if path.is_file() else "")
        if temporary:
            shutil.rmtree(temporary, ignore_errors=True)
    node = slicer.vtkMRMLTextNode()
    node.SetForceCreateStorageNode(node.CreateStorageNodeNever)
    names.setName(node, name)
    node.SetAttribute(marks.MODULE, module)
    node.SetAttribute(marks.KIND, "" if path.is_file() else read_record(path)["kind"])
    node.SetAttribute(marks.FILE, path.name if path.is_file() else "")
    stored = storedResult(slicer.mrmlScene.AddNode(node))
    if fits:
        archive.pack(node, files)
        if temporary:  # The user's own folder may be written again by the next run.
            stored.useCopy(path, temporary)
    else:
        archive.keepInFolder(node, path)
        node.SetAttribute(marks.DIGEST, _digestOf(path))
    return stored


class StoredResult:
    """A result's node, its files, the library's object for it once read, and its stage."""

    def __init__(self, node: Any) -> None:
        self.node, self.stage = node, Stage(node)
        self.result: Any = None
        self._copy: Path | None = None
        self.release: Any = lambda: None

    @property
    def isInScene(self) -> bool:
        return not self.node.GetAttribute(marks.FOLDER)

    def useCopy(self, path: Path, temporary: Path) -> None:
        self._copy = path
        self.release = weakref.finalize(self, shutil.rmtree, temporary, ignore_errors=True)

    @property
    def path(self) -> Path:
        """The folder or file, unpacked from the scene if need be."""
        if not self.isInScene:
            return self._namedPath()
        if not (self._copy and self._copy.exists()):
            self.result = None
            return self._unpacked()
        return self._copy

    def copyTo(self, folder: Path) -> Path:
        """Copy the files into a new folder inside `folder`, and return that."""
        return _copy(_filesOf(self.path), names.unusedPath(folder, self.node.GetName()))

    def _namedPath(self) -> Path:
        path = Path(json.loads(self.node.GetAttribute(marks.FOLDER)))
        if self.node.GetAttribute(marks.DIGEST) not in (None, _digestOf(path)):
            message = _(
                "{name}: another run has since replaced this result in {folder}. "
                "Use Open results to see that one."
            )
            raise InputError(message.format(name=self.node.GetName(), folder=path))
        return path

    def _unpacked(self) -> Path:
        folder = temporaryFolder()
        try:
            archive.unpack(self.node, folder, LARGEST_BYTES)
        except archive.DAMAGE:
            shutil.rmtree(folder, ignore_errors=True)
            message = _(
                "{name}: the scene's copy is damaged, or was not saved with it. "
                "Open the result's folder instead."
            )
            raise InputError(message.format(name=self.node.GetName())) from None
        path = file_inside(folder, self.node.GetAttribute(marks.FILE) or "")
        self.useCopy(path, folder)
        return path


def _filesOf(path: Path) -> dict[str, Path]:
    if path.is_file():
        return {path.name: path}
    files = {name: file_inside(path, name) for name in (RECORD, *read_record(path)["files"])}
    return {name: file for name, file in files.items() if file.is_file()}


def _digestOf(path: Path) -> str:
    content = path.read_bytes() if path.is_file() else json.dumps(read_record(path)).encode()
    return archive.digest(content)


def _isTemporary(path: Path) -> bool:
    return path.resolve().is_relative_to(Path(slicer.app.temporaryPath).resolve())


def _keptForGood(files: dict[str, Path], name: str) -> Path:
    """A copy beside the user's scenes."""
    home = Path(slicer.app.defaultScenePath or Path.home(), "BrainShape results")
    return _copy(files, names.unusedPath(home, name))


def _copy(files: dict[str, Path], target: Path) -> Path:
    for name, file in files.items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target / name)
    return target
