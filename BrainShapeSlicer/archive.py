"""A result's files as a zip inside the scene.

The zip is the text of a node within a sequence node. There the Save dialog lists it, which it
would not do for a hidden node, and the Data module does not make a tooltip of it.
"""

import base64
import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _

from BrainShapeSlicer import marks, names
from BrainShapeSlicer.parts import fileUnder, folderOf

DAMAGE = (zipfile.BadZipFile, ValueError)  # what `unpack` raises


def pack(owner: Any, files: Mapping[str, Path]) -> None:
    """Keep these files, by name, with a result's node."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", strict_timestamps=False) as zipped:
        for name, file in files.items():
            zipped.write(file, name)
    _keep(owner, base64.b64encode(packed.getbuffer()).decode("ascii"))


def unpack(owner: Any, folder: Path, mostBytes: int) -> None:
    holder = owner.GetNodeReference(marks.ARCHIVE)
    text = holder.GetNthDataNode(0).GetText() if holder and holder.GetNumberOfDataNodes() else ""
    if digest(text.encode()) != owner.GetAttribute(marks.DIGEST):
        raise ValueError("this is not the archive that was stored")
    with _opened(text) as zipped:
        if sum(entry.file_size for entry in zipped.infolist()) > mostBytes:
            raise ValueError("the archive is larger than any that is stored")
        zipped.extractall(folder)


def upgrade(owner: Any) -> None:
    """Bring a result's node of format 1, whose own text is the zip, up to date."""
    path = owner.GetAttribute(marks.PATH)
    if path is None:
        return
    owner.RemoveAttribute(marks.PATH)
    text, storage = owner.GetText(), owner.GetStorageNode()
    if not text and not storage:
        keepInFolder(owner, Path(path))
        return
    with suppress(KeyError, *DAMAGE), _opened(text) as zipped:
        owner.SetAttribute(marks.KIND, json.loads(zipped.read("result.json"))["kind"])
    owner.SetForceCreateStorageNode(owner.CreateStorageNodeNever)
    owner.SetAndObserveStorageNodeID(None)
    if storage:
        slicer.mrmlScene.RemoveNode(storage)
    _keep(owner, text)


def keepInFolder(owner: Any, path: Path) -> None:
    """Have a result's node name its files, and not hold them."""
    owner.SetAttribute(marks.FOLDER, json.dumps(str(path)))
    owner.SetText(names.plain(_("A BrainShape result, kept in {folder}").format(folder=path)))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _keep(owner: Any, text: str) -> None:
    content, checksum = slicer.vtkMRMLTextNode(), digest(text.encode())
    content.SetName("files")
    content.SetForceCreateStorageNode(content.CreateStorageNodeAlways)
    content.SetText(text)
    # Its file is named after it, so no other scene saved in the same folder can replace it.
    holder = names.addNode("Sequence", f"BrainShape files {checksum}")
    holder.SetDataNodeAtValue(content, "0")
    fileUnder(folderOf(owner), holder)
    owner.SetNodeReferenceID(marks.ARCHIVE, holder.GetID())
    owner.SetAttribute(marks.DIGEST, checksum)
    owner.SetText(_("A BrainShape result, kept in the scene"))


def _opened(text: str) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(base64.b64decode(text)))
