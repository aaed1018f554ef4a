"""Signals on the cortex: smoothing, bases, combined mappings and retinotopy."""

from brainshape.studies.function.combined.result import CombinedResult
from brainshape.studies.function.combined.settings import CombinedSettings
from brainshape.studies.function.combined.study import combine_mappings
from brainshape.studies.function.expansion import ExpansionResult, ExpansionSettings, expand
from brainshape.studies.function.retinotopy.result import RetinotopyResult
from brainshape.studies.function.retinotopy.settings import RetinotopySettings
from brainshape.studies.function.retinotopy.study import map_retinotopy
from brainshape.studies.function.smoothing import SmoothingSettings, smooth

__all__ = [
    "CombinedResult",
    "CombinedSettings",
    "ExpansionResult",
    "ExpansionSettings",
    "RetinotopyResult",
    "RetinotopySettings",
    "SmoothingSettings",
    "combine_mappings",
    "expand",
    "map_retinotopy",
    "smooth",
]
