"""The command for vertex-wise statistics."""

from brainshape.cli.command import COHORT, Command
from brainshape.studies.statistics import StatisticsSettings, vertex_statistics

COMMANDS = [
    Command.study(
        "stats",
        "Fit a linear model to a mapped measure at each vertex, and correct its p-values.",
        vertex_statistics,
        {"cohort": f"{COHORT}: surface, or overlay files. Or the folder of a mapped cohort."},
        StatisticsSettings,
    ),
]
