"""The command of the subcortical study."""

from brainshape.pipeline.command import Command
from brainshape.studies.subcortical.settings import SubcorticalSettings
from brainshape.studies.subcortical.study import subcortical_shape

COMMANDS = {
    "subcortical": Command.study(
        subcortical_shape,
        {
            "cohort": "A folder of segmentations; a table with the columns id and labels (and "
            "perhaps image) or surface; or an earlier result, to test it again."
        },
        SubcorticalSettings,
    ),
}
