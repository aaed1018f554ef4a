"""The command of retinotopy."""

from brainshape.pipeline.command import Command
from brainshape.studies.retinotopy.settings import RetinotopySettings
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

COMMANDS = {
    "retinotopy": Command.study(
        map_retinotopy,
        {
            "surface": "One hemisphere's white or mid-thickness surface, or a patch of it.",
            **{
                f"--{name.replace('_', '-')}": {"help": text, "metavar": "FILE"}
                for name, text in _MEASURED.items()
            },
        },
        RetinotopySettings,
    ),
}
