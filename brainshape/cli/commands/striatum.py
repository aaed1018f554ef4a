"""The commands of striatal mapping."""

from brainshape.cli.command import COHORT, Command
from brainshape.demo.striatum import connectivity_demo, striatum_demo
from brainshape.studies.pair import PairSettings, map_pair
from brainshape.studies.shapes import write_structure
from brainshape.studies.striatum import StriatumSettings, map_cohort
from brainshape.studies.surface import SurfaceSettings

COMMANDS = [
    Command(
        "surface",
        "Make a structure's smooth, closed surface, with its features, from labels.",
        lambda call: write_structure(
            call.options.labels, call.options.output, call.settings, call.notes, call.progress
        ),
        {"labels": "A label volume, or a FreeSurfer subject."},
        SurfaceSettings,
        output="FILE",
    ),
    Command(
        "map",
        "Map two surfaces to each other by RMOS.",
        lambda call: map_pair(
            call.options.source, call.options.target, call.options.output, call.settings, call.job
        ),
        {"source": "A surface or a label volume.", "target": "Another."},
        PairSettings,
    ),
    Command(
        "striatum",
        "Map a cohort to one reference, and make its mean shape and connectivity atlas.",
        lambda call: map_cohort(call.options.cohort, call.options.output, call.settings, call.job),
        {"cohort": f"{COHORT}: labels, and perhaps tractogram, parcellation or probtrackx."},
        StriatumSettings,
    ),
]
DEMOS = {"striatum": striatum_demo, "connectivity": connectivity_demo}
