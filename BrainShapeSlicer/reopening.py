"""Puts back what a saved scene does not store, and mends what it did not bring back as saved."""

import importlib
import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

import slicer
from slicer.i18n import tr as _

from BrainShapeSlicer import archive, cameras, colours, framing, marks, names, plots, stamps
from BrainShapeSlicer.parameters import referencedNodes
from BrainShapeSlicer.parts import Parts


def restore(owners: Sequence[Any]) -> None:
    """Take in the results that an opened or added scene has brought."""
    slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(slicer.mrmlScene)
    parts = {owner: referencedNodes(owner, marks.PART) for owner in owners}
    files = Counter(_fileOf(node) for nodes in parts.values() for node in nodes)
    shared = {file for file, count in files.items() if file and count > 1}
    shown = next((owner for owner in owners if owner.GetAttribute(marks.FRAMING)), None)
    if shown:
        framing.hideResults(but=shown)
    for owner, nodes in parts.items():
        archive.upgrade(owner)
        wrong = [node for node in nodes if _fileOf(node) in shared or not stamps.isAsSaved(node)]
        if wrong:
            Parts(owner).discard(wrong)
        for node in referencedNodes(owner, marks.PART):
            stamps.stamp(node)
            names.makeUnique(node)
            if node.IsA("vtkMRMLColorTableNode"):
                colours.greyMissingValues(node)
            elif node.IsA("vtkMRMLPlotChartNode"):
                plots.showSeries(node)
            elif node.IsA("vtkMRMLDisplayableNode"):
                colours.renewLegend(node)
        if wrong and owner is shown:
            _drawAgain(owner)
    if shown:
        cameras.openClippingRanges()


def _fileOf(node: Any) -> str:
    storage = node.IsA("vtkMRMLStorableNode") and node.GetStorageNode()
    return (storage.GetFileName() or "").lower() if storage else ""


def _drawAgain(owner: Any) -> None:
    if not (module := owner.GetAttribute(marks.MODULE)):
        return
    try:
        logic = getattr(importlib.import_module(module), module + "Logic")()
        if logic.parameters.get("result") is owner:
            logic.show()
        else:
            logic.select(owner)
    except Exception as error:
        logging.exception("%s could not be drawn again", owner.GetName())
        framing.hideResults()
        message = _(
            "{name} is hidden: some of its files changed after the scene was saved. {cause}"
        )
        slicer.util.warningDisplay(message.format(name=owner.GetName(), cause=error))
