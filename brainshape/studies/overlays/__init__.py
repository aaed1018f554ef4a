"""Values on a surface: sampling, smoothing, Laplace-Beltrami expansion and curve tracing."""

from brainshape.studies.overlays.expansion import ExpansionResult, ExpansionSettings, expand
from brainshape.studies.overlays.smoothing import SmoothingSettings, smooth

__all__ = ["ExpansionResult", "ExpansionSettings", "SmoothingSettings", "expand", "smooth"]
