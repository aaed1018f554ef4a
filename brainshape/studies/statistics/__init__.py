"""A vertex-wise GLM of any mapped measure."""

from brainshape.studies.statistics.result import StatisticsResult
from brainshape.studies.statistics.settings import StatisticsSettings
from brainshape.studies.statistics.study import vertex_statistics

__all__ = ["StatisticsResult", "StatisticsSettings", "vertex_statistics"]
