"""Retinotopic maps, V1 and its magnification, for one hemisphere."""

from brainshape.studies.retinotopy.cohort import map_retinotopy_cohort
from brainshape.studies.retinotopy.result import RetinotopyCohortResult, RetinotopyResult
from brainshape.studies.retinotopy.settings import RetinotopyCohortSettings, RetinotopySettings
from brainshape.studies.retinotopy.study import map_retinotopy

__all__ = [
    "RetinotopyCohortResult",
    "RetinotopyCohortSettings",
    "RetinotopyResult",
    "RetinotopySettings",
    "map_retinotopy",
    "map_retinotopy_cohort",
]
