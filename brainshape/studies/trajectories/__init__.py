"""Each person's change over time, carried to one template and compared between groups."""

from brainshape.studies.trajectories.result import TrajectoriesResult
from brainshape.studies.trajectories.settings import TrajectoriesSettings
from brainshape.studies.trajectories.study import compare_trajectories

__all__ = ["TrajectoriesResult", "TrajectoriesSettings", "compare_trajectories"]
