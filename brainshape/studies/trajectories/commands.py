"""The command of change over time."""

from brainshape.pipeline.command import COHORT, Command
from brainshape.studies.trajectories.settings import TrajectoriesSettings
from brainshape.studies.trajectories.study import compare_trajectories

COMMANDS = {
    "trajectories": Command.study(
        compare_trajectories,
        {"cohort": f"{COHORT}: time, and surface or labels. A person's scans share their id."},
        TrajectoriesSettings,
    ),
}
