"""The commands for signals on the cortex."""

from brainshape.cli.command import COHORT, Command
from brainshape.demo.cingulate import combined_demo
from brainshape.demo.retinotopy import retinotopy_demo
from brainshape.pipeline.sampling import SamplingSettings, sample_file
from brainshape.studies.combined import CombinedSettings, combine_mappings
from brainshape.studies.overlays import ExpansionSettings, SmoothingSettings, expand
from brainshape.studies.overlays.smoothing import smooth_file
from brainshape.studies.overlays.tracing import TraceSettings, trace_file
from brainshape.studies.retinotopy import RetinotopySettings, map_retinotopy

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


COMMANDS = [
    Command.file(
        "smooth",
        "Smooth a map or a time series along a surface.",
        smooth_file,
        {"surface": _SURFACE, "data": _DATA},
        SmoothingSettings,
    ),
    Command.file(
        "sample",
        "Sample a 3D or 4D volume onto a surface, through the cortical ribbon.",
        sample_file,
        {"surface": "The white surface, or the only one.", "volume": "A volume in its space."},
        SamplingSettings,
    ),
    Command.study(
        "expand",
        "Make a region's Laplace-Beltrami basis, and expand maps in it.",
        expand,
        {"surface": _SURFACE, "--data": {"help": _DATA, "metavar": "FILE"}},
        ExpansionSettings,
    ),
    Command.file(
        "trace",
        "Trace a curve along a sulcus or a gyrus between points.",
        trace_file,
        {"surface": _SURFACE, "points": "Two or more points on it, in order."},
        TraceSettings,
    ),
    Command.study(
        "combine",
        "Carry a measure to a template by landmark, curve and surface LDDMM; fuse and test it.",
        combine_mappings,
        {"cohort": f"{COHORT}: surface and landmarks, and perhaps curves, region and the measure."},
        CombinedSettings,
    ),
    Command.study(
        "retinotopy",
        "Map the visual field on the cortex, find V1 and measure its magnification.",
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
]
DEMOS = {"retinotopy": retinotopy_demo, "combined": combined_demo}
