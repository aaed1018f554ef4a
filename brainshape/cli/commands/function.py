"""The commands for signals on the cortex."""

from brainshape.cli.command import COHORT, Call, Command
from brainshape.demo.cingulate import combined_demo
from brainshape.demo.retinotopy import retinotopy_demo
from brainshape.io.results import Result
from brainshape.studies.function import (
    CombinedSettings,
    ExpansionSettings,
    RetinotopySettings,
    SmoothingSettings,
    combine_mappings,
    expand,
    map_retinotopy,
)
from brainshape.studies.function.sampling import SamplingSettings, sample_file
from brainshape.studies.function.smoothing import smooth_file
from brainshape.studies.function.tracing import TraceSettings, trace_file

_SURFACE = "A cortical surface, or a patch of one."
_DATA = "A map or a time series: an overlay of the surface, or a volume to sample."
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


def _retinotopy(call: Call) -> Result:
    measured = {name: getattr(call.options, name) or "" for name in _MEASURED}
    options = call.options
    return map_retinotopy(options.surface, options.output, call.settings, call.job, **measured)


COMMANDS = [
    Command(
        "smooth",
        "Smooth a map or a time series along a surface.",
        lambda call: smooth_file(
            call.options.surface,
            call.options.data,
            call.options.output,
            call.settings,
            call.notes,
            call.progress,
        ),
        {"surface": _SURFACE, "data": _DATA},
        SmoothingSettings,
        output="FILE",
    ),
    Command(
        "sample",
        "Sample a 3D or 4D volume onto a surface, through the cortical ribbon.",
        lambda call: sample_file(
            call.options.volume,
            call.options.surface,
            call.options.output,
            call.settings,
            call.notes,
            call.progress,
        ),
        {"surface": "The white surface, or the only one.", "volume": "A volume in its space."},
        SamplingSettings,
        output="FILE",
    ),
    Command(
        "expand",
        "Make a region's Laplace-Beltrami basis, and expand maps in it.",
        lambda call: expand(
            call.options.surface,
            call.options.output,
            call.settings,
            call.job,
            data=call.options.data,
        ),
        {"surface": _SURFACE, "--data": {"help": _DATA, "metavar": "FILE"}},
        ExpansionSettings,
    ),
    Command(
        "trace",
        "Trace a curve along a sulcus or a gyrus between points.",
        lambda call: trace_file(
            call.options.surface,
            call.options.points,
            call.options.output,
            call.settings,
            call.notes,
        ),
        {"surface": _SURFACE, "points": "Two or more points on it, in order."},
        TraceSettings,
        output="FILE",
    ),
    Command(
        "combine",
        "Carry a measure to a template by landmark, curve and surface LDDMM; fuse and test it.",
        lambda call: combine_mappings(
            call.options.cohort, call.options.output, call.settings, call.job
        ),
        {"cohort": f"{COHORT}: surface and landmarks, and perhaps curves, region and the measure."},
        CombinedSettings,
    ),
    Command(
        "retinotopy",
        "Map the visual field on the cortex, find V1 and measure its magnification.",
        _retinotopy,
        {
            "surface": "One hemisphere's white or mid-thickness surface, or a patch of it.",
            **{
                f"--{name.replace('_', '-')}": {"help": text, "metavar": "FILE"}
                for name, text in _MEASURED.items()
            },
        },
        RetinotopySettings,
    ),
]
DEMOS = {"retinotopy": retinotopy_demo, "combined": combined_demo}
