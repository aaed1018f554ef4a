"""The mean shape as a function of age, and each scan's departure from it."""

from brainshape.studies.growth.result import GrowthResult
from brainshape.studies.growth.settings import GrowthSettings
from brainshape.studies.growth.study import model_growth

__all__ = ["GrowthResult", "GrowthSettings", "model_growth"]
