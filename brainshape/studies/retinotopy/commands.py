"""The command of retinotopy."""

from brainshape.errors import InputError
from brainshape.io.results import Result
from brainshape.pipeline.command import Call, Command
from brainshape.studies.retinotopy.cohort import map_retinotopy_cohort
from brainshape.studies.retinotopy.settings import RetinotopyCohortSettings, RetinotopySettings
from brainshape.studies.retinotopy.study import map_retinotopy

_MEASURED = {
    "eccentricity": "A ready map of eccentricity, in degrees.",
    "angle": "A ready map of polar angle, in either convention.",
    "weights": "How far to trust each vertex, such as the variance explained.",
    "rings": "A run with an expanding ring.",
    "rings_reversed": "The same run backwards, with a contracting ring.",
    "wedges": "A run with a turning wedge.",
    "wedges_reversed": "The same run backwards, turning the other way.",
    "responses": "Responses to stationary rings, a frame for each.",
}

_TABLES = (".csv", ".tsv", ".xlsx")


def _retinotopy(call: Call) -> Result:
    options = call.options
    given = {name: file for name in _MEASURED if (file := getattr(options, name)) is not None}
    if str(options.surface).lower().endswith(_TABLES):
        if given:
            raise InputError(
                f"{options.surface}: a cohort's files are named in its table. "
                f"Give {next(iter(given))} as a column there."
            )
        return map_retinotopy_cohort(options.surface, options.output, call.settings, call.job)
    if call.settings.asks_for_test:
        raise InputError(f"{options.surface}: one person cannot be tested. Give a table of people.")
    settings = RetinotopySettings.from_record(call.settings.record())
    return map_retinotopy(options.surface, options.output, settings, call.job, **given)


COMMANDS = {
    "retinotopy": Command(
        _retinotopy,
        {
            "surface": "One hemisphere's white or mid-thickness surface, or a patch of it. Or a "
            "cohort's table, with id, surface, and columns named as the options for files.",
            **{
                f"--{name.replace('_', '-')}": {"help": text, "metavar": "FILE"}
                for name, text in _MEASURED.items()
            },
        },
        RetinotopyCohortSettings,
    ),
}
