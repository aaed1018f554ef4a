"""The command of the vertex-wise GLM."""

from brainshape.pipeline.command import COHORT, Command
from brainshape.studies.statistics.settings import StatisticsSettings
from brainshape.studies.statistics.study import vertex_statistics

COMMANDS = {
    "stats": Command.study(
        vertex_statistics,
        {"cohort": f"{COHORT}: surface, or overlay files. Or the folder of a mapped cohort."},
        StatisticsSettings,
    ),
}
