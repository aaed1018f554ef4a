"""Patch atlas: cut a cortical region out of everyone, and map them to their mean."""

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

# The Logic, Widget and Test are in PatchAtlasLib, and are imported on first use.
__getattr__, __dir__ = lazyClasses("PatchAtlas")


class PatchAtlas(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        describe(
            parent,
            title=_("Patch Atlas"),
            helpText=_(
                "Cuts a small region of cortex, by default the medial temporal one, out of each "
                "FreeSurfer subject, maps the patches to their mean, carries drawn labels "
                "to everyone, and finds where thickness differs between groups.<p>To try it, click "
                "<b>Load sample data</b> and then <b>Apply</b>."
            ),
            method=_(
                "Patch-based mapping of the transentorhinal cortex with a distributed atlas, by "
                "Riemannian metric optimisation on surfaces."
            ),
            sample=_("Simulated cortical patches"),
        )
