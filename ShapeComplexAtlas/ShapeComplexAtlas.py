"""Shape complex atlas: one atlas of several structures, and subjects measured against it."""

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

# The Logic, Widget and Test are in ShapeComplexAtlasLib, and are imported on first use.
__getattr__, __dir__ = lazyClasses("ShapeComplexAtlas")


class ShapeComplexAtlas(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        describe(
            parent,
            title=_("Shape Complex Atlas"),
            helpText=_(
                "Builds one atlas of several neighbouring structures from segmentations, shows "
                "how they vary together, and measures subjects and groups against it."
                "<p>To try it, click <b>Load sample data</b> and then <b>Apply</b>."
            ),
            method=_(
                "T. Chen, A. Rangarajan, S. J. Eisenschenk and B. C. Vemuri, Construction of "
                "Neuroanatomical Shape Complex Atlas from 3D Brain MRI."
            ),
            sample=_("Six segmented brains"),
        )
