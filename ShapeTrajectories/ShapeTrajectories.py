"""Shape trajectories: match shapes by flows, follow them over time, and compare groups' change."""

import sys
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

# Installed, the libraries are beside this file. In a source checkout they are one folder up.
_ROOT = Path(__file__).resolve().parents[1]
if (_ROOT / "BrainShapeSlicer").is_dir() and str(_ROOT) not in sys.path:
    sys.path.insert(0, str(_ROOT))

from BrainShapeSlicer import describe, lazyClasses  # noqa: E402

# The Logic, Widget and Test are in ShapeTrajectoriesLib, and are imported on first use.
__getattr__, __dir__ = lazyClasses("ShapeTrajectories")


class ShapeTrajectories(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        describe(
            parent,
            title=_("Shape Trajectories"),
            helpText=_(
                "Matches surfaces, curves and points by a smooth, invertible flow (LDDMM), follows "
                "a shape through a time sequence, and carries each person's change to one template "
                "to compare groups. From scans of different ages it finds the shape for each age."
                "<p>To try it, click <b>Load sample data</b> and then <b>Apply</b>."
            ),
            method=_("A. Qiu, Computational Functional Anatomy."),
            sample=_("Two hippocampi"),
        )
