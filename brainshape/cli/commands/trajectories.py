"""The commands of LDDMM and of change over time."""

from brainshape.cli.command import COHORT, Command
from brainshape.demo.trajectories import lddmm_demo, trajectories_demo
from brainshape.studies.lddmm import LddmmSettings, match_files
from brainshape.studies.lddmm.warping import ApplySettings, ExportSettings, apply_flow, export_flow
from brainshape.studies.trajectories import TrajectoriesSettings, compare_trajectories

_FLOW = "The result of brainshape lddmm, or the .npz file of any flow."

COMMANDS = [
    Command(
        "lddmm",
        "Match landmarks, points, curves or surfaces by LDDMM, once or through a time sequence.",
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
    Command.study(
        "trajectories",
        "Carry each person's change over time to one template, and compare groups there.",
        compare_trajectories,
        {"cohort": f"{COHORT}: time, and surface or labels. A person's scans share their id."},
        TrajectoriesSettings,
    ),
    Command.file(
        "flow apply",
        "Carry points, a curve, a surface or a volume along a flow.",
        apply_flow,
        {"flow": _FLOW, "moving": "What to carry."},
        ApplySettings,
    ),
    Command.file(
        "flow export",
        "Write a flow as a grid transform for Slicer, in a .nii.gz or .h5 file.",
        export_flow,
        {"flow": _FLOW},
        ExportSettings,
    ),
]
DEMOS = {"lddmm": lddmm_demo, "trajectories": trajectories_demo}
