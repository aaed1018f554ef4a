"""The command of growth."""

from brainshape.pipeline.command import COHORT, Command
from brainshape.studies.growth.settings import GrowthSettings
from brainshape.studies.growth.study import model_growth

COMMANDS = {
    "growth": Command.study(
        model_growth,
        {"cohort": f"{COHORT}: time (the age), and surface or labels."},
        GrowthSettings,
    ),
}
