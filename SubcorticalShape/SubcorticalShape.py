"""Subcortical shape: from a folder of segmentations to where the groups differ."""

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

# The Logic, Widget and Test are in SubcorticalShapeLib, and are imported on first use.
__getattr__, __dir__ = lazyClasses("SubcorticalShape")


class SubcorticalShape(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        describe(
            parent,
            title=_("Subcortical Shape"),
            helpText=_(
                "Maps the thalamus, caudate, putamen, pallidum, hippocampus, amygdala and "
                "accumbens of a cohort to unbiased templates, checks each one, and finds where "
                "the groups differ, corrected across all of them.<p>To try it, click <b>Load "
                "sample data</b> and then <b>Apply</b>."
            ),
            method=_(
                "J. K. Gahm and Y. Shi, Holistic Mapping of Striatum Surfaces in the "
                "Laplace-Beltrami Embedding Space."
            ),
            sample=_("Twelve simulated subcortices"),
        )
