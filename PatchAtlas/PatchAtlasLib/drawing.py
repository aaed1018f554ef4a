"""Drawing the region on the reference."""

from typing import Any

import slicer
from slicer.i18n import tr as _

from brainshape.io.freesurfer import Hemisphere
from brainshape.studies.patch_atlas import PatchSettings
from brainshape.studies.patch_atlas.reference import reference_surface
from BrainShapeSlicer import Labels, Scalars, Stage
from BrainShapeSlicer.names import addNode
from BrainShapeSlicer.stage import IVORY

_MARK = "BrainShape.Reference"  # on the node that owns the reference's model


def showReference(settings: PatchSettings) -> Any:
    """Show the reference alone, in the colours of its parcels or sulci, and return its model."""
    hemisphere = Hemisphere(settings.reference, settings.hemi)
    colouring: Any = IVORY
    surface = reference_surface(hemisphere)
    if hemisphere.find(settings.parcellation):
        parcels = hemisphere.parcellation(settings.parcellation)
        colouring = Labels(parcels.labels, "", parcels.names)
    elif hemisphere.find("sulc"):
        colouring = Scalars(hemisphere.overlay("sulc"), "", "diverging")
    stage = Stage(_owner())
    stage.seenFrom = (1 if settings.hemi == "lh" else -1, 0, -2)
    with stage.drawing():
        return stage.model("reference", surface, colouring, name=hemisphere.folder.name)


def newCurve(model: Any) -> Any:
    """An empty closed curve that runs along a model."""
    curve = addNode("MarkupsClosedCurve", _("Region"))
    curve.CreateDefaultDisplayNodes()
    curve.SetCurveTypeToShortestDistanceOnSurface(model)
    curve.GetDisplayNode().SetPropertiesLabelVisibility(False)
    return curve


def _owner() -> Any:
    for node in slicer.util.getNodesByClass("vtkMRMLTextNode"):
        if node.GetAttribute(_MARK):
            return node
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTextNode", _("Reference"))
    node.SetAttribute(_MARK, "1")
    return node
