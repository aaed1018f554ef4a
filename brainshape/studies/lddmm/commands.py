"""The commands of LDDMM."""

from brainshape.pipeline.command import Command
from brainshape.studies.lddmm.settings import LddmmSettings
from brainshape.studies.lddmm.study import match_files
from brainshape.studies.lddmm.warping import ApplySettings, ExportSettings, apply_flow, export_flow

_FLOW = "The result of brainshape lddmm, or the .npz file of any flow."

COMMANDS = {
    "lddmm": Command(
        lambda call: match_files(
            call.options.source,
            call.options.target,
            call.options.output,
            call.settings,
            call.job,
            objects=call.options.object or (),
        ),
        {
            "source": "A surface, a label volume, markups, or a table of coordinates.",
            "target": {"nargs": "+", "help": "Another, or several in order of time."},
            "--object": {
                "nargs": "+",
                "action": "append",
                "metavar": "FILE",
                "help": "A further source and its targets, for the same flow. May be repeated.",
            },
        },
        LddmmSettings,
    ),
    "flow apply": Command.file(
        apply_flow,
        {"flow": _FLOW, "moving": "What to carry."},
        ApplySettings,
    ),
    "flow export": Command.file(
        export_flow,
        {"flow": _FLOW},
        ExportSettings,
    ),
}
