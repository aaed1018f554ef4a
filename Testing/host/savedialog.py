"""Saving a .mrml scene as qSlicerSaveDataDialog does when the user accepts what it proposes."""

import re
from pathlib import Path

import slicer


def save(path):
    """Each file is named after its node, and overwrites any other of that name."""
    scene, folder = slicer.mrmlScene, Path(path).parent
    folder.mkdir(parents=True, exist_ok=True)
    scene.SetRootDirectory(str(folder))
    for node in slicer.util.getNodesByClass("vtkMRMLStorableNode"):
        if node.GetHideFromEditors() or not node.GetSaveWithScene():
            continue
        if not node.GetStorageNode():
            node.AddDefaultStorageNode()
        if not (storage := node.GetStorageNode()):
            continue
        stem = re.sub(r"[^A-Za-z0-9 \-_.()$!~#'%^{}]", "", node.GetName()).strip()
        isRenamed = storage.GetFileName() and storage.GetFileNameWithoutExtension() != stem
        if isRenamed or node.GetModifiedSinceRead():
            storage.SetFileName(str(folder / f"{stem}.{storage.GetDefaultWriteFileExtension()}"))
            storage.WriteData(node)
    scene.SetURL(str(path))
    assert scene.Commit()
