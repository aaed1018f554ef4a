"""Striatal mapping: reconstruct surfaces, map them between people, and build an atlas."""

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

# The Logic, Widget and Test are in StriatalMappingLib, and are imported on first use.
__getattr__, __dir__ = lazyClasses("StriatalMapping")


class StriatalMapping(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        describe(
            parent,
            title=_("Striatal Mapping"),
            helpText=_(
                "Makes a smooth surface of the striatum from a segmentation, maps it point by "
                "point onto another person's, and builds a cohort's mean shape and connectivity "
                "atlas.<p>To try it, click <b>Load sample data</b> and then <b>Apply</b>."
            ),
            method=_(
                "J. K. Gahm and Y. Shi, Holistic Mapping of Striatum Surfaces in the "
                "Laplace-Beltrami Embedding Space."
            ),
            sample=_("Two striata"),
        )
