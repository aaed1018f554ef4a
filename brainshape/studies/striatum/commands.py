"""The command of striatal mapping."""

from brainshape.pipeline.command import COHORT, Command
from brainshape.studies.striatum.settings import StriatumSettings
from brainshape.studies.striatum.study import map_cohort

COMMANDS = {
    "striatum": Command.study(
        map_cohort,
        {"cohort": f"{COHORT}: labels, and perhaps tractogram, parcellation or probtrackx."},
        StriatumSettings,
    ),
}
