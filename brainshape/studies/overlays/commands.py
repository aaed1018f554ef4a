"""The commands of values on a surface."""

from brainshape.pipeline.command import Command
from brainshape.pipeline.sampling import SamplingSettings, sample_file
from brainshape.studies.overlays.expansion import ExpansionSettings, expand
from brainshape.studies.overlays.smoothing import SmoothingSettings, smooth_file
from brainshape.studies.overlays.tracing import TraceSettings, trace_file

_SURFACE = "A cortical surface, or a patch of one."
_DATA = "A map or a time series: an overlay of the surface, or a volume to sample."

COMMANDS = {
    "expand": Command.study(
        expand,
        {"surface": _SURFACE, "--data": {"help": _DATA, "metavar": "FILE"}},
        ExpansionSettings,
    ),
    "smooth": Command.file(
        smooth_file,
        {"surface": _SURFACE, "data": _DATA},
        SmoothingSettings,
    ),
    "sample": Command.file(
        sample_file,
        {"surface": "The white surface, or the only one.", "volume": "A volume in its space."},
        SamplingSettings,
    ),
    "trace": Command.file(
        trace_file,
        {"surface": _SURFACE, "points": "Two or more points on it, in order."},
        TraceSettings,
    ),
}
