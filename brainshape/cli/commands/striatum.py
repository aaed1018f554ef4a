"""The commands of striatal mapping."""

from brainshape.cli.command import COHORT, Command
from brainshape.demo.striatum import connectivity_demo, striatum_demo
from brainshape.pipeline.structures.reconstruction import SurfaceSettings
from brainshape.pipeline.structures.surfaces import write_structure
from brainshape.studies.pair import PairSettings, map_pair
from brainshape.studies.striatum import StriatumSettings, map_cohort

COMMANDS = [
    Command.file(
        "surface",
        "Make a structure's smooth, closed surface, with its features, from labels.",
        write_structure,
        {"labels": "A label volume, or a FreeSurfer subject."},
        SurfaceSettings,
    ),
    Command.study(
        "map",
        "Map two surfaces to each other by RMOS.",
        map_pair,
        {"source": "A surface or a label volume.", "target": "Another."},
        PairSettings,
    ),
    Command.study(
        "striatum",
        "Map a cohort to one reference, and make its mean shape and connectivity atlas.",
        map_cohort,
        {"cohort": f"{COHORT}: labels, and perhaps tractogram, parcellation or probtrackx."},
        StriatumSettings,
    ),
]
DEMOS = {"striatum": striatum_demo, "connectivity": connectivity_demo}
