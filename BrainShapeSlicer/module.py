"""What every module tells Slicer about itself at start-up."""

from typing import Any

import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate

from BrainShapeSlicer.layouts import registerLayouts


def describe(parent: Any, *, title: str, helpText: str, method: str) -> None:
    """Fill in a module's entry. `method` cites the paper that it follows."""
    parent.title = title
    parent.categories = [translate("qSlicerAbstractCoreModule", "Shape Analysis")]
    parent.dependencies = []
    parent.contributors = [_("The BrainShape contributors")]
    parent.helpText = helpText
    parent.acknowledgementText = _(
        "Part of BrainShape, under the MIT licence. The method is that of {method}"
    ).format(method=method)
    # A saved scene may name one of our layouts before any of our panels has been opened.
    slicer.app.connect("startupCompleted()", registerLayouts)
