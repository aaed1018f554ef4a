"""The command of the combined mappings."""

from brainshape.pipeline.command import COHORT, Command
from brainshape.studies.combined.settings import CombinedSettings
from brainshape.studies.combined.study import combine_mappings

COMMANDS = {
    "combine": Command.study(
        combine_mappings,
        {"cohort": f"{COHORT}: surface and landmarks, and perhaps curves, region and the measure."},
        CombinedSettings,
    ),
}
