"""Retinotopic maps, V1 and its magnification, for one hemisphere."""

from brainshape.studies.retinotopy.result import RetinotopyResult
from brainshape.studies.retinotopy.settings import RetinotopySettings
from brainshape.studies.retinotopy.study import map_retinotopy

__all__ = ["RetinotopyResult", "RetinotopySettings", "map_retinotopy"]
