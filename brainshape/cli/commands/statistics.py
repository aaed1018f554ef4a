"""The command for vertex-wise statistics."""

from brainshape.cli.command import COHORT, Command
from brainshape.studies.statistics import StatisticsSettings, vertex_statistics

COMMANDS = [
    Command(
        "stats",
        "Fit a linear model to a mapped measure at each vertex, and correct its p-values.",
        lambda call: vertex_statistics(
            call.options.cohort, call.options.output, call.settings, call.job
        ),
        {"cohort": f"{COHORT}: surface, or overlay files. Or the folder of a mapped cohort."},
        StatisticsSettings,
    ),
]
