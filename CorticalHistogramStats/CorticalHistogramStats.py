"""Cortical histogram statistics: where two groups differ in folding and thickness."""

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

# The Logic, Widget and Test are in CorticalHistogramStatsLib, and are imported on first use.
__getattr__, __dir__ = lazyClasses("CorticalHistogramStats")


class CorticalHistogramStats(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        describe(
            parent,
            title=_("Cortical Histogram Statistics"),
            helpText=_(
                "Finds where two groups differ in cortical folding and thickness together. It "
                "compares histograms of small neighbourhoods, which bears with folds that do not "
                "match exactly.<p>To try it, click <b>Load sample data</b> and then <b>Apply</b>."
            ),
            method=_(
                "S. P. Awate, R. M. Leahy and A. A. Joshi, Riemannian Statistical Analysis of "
                "Cortical Geometry with Robustness to Partial Homology and Misalignment."
            ),
            sample=_("Simulated cortical thinning"),
        )
