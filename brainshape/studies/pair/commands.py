"""The commands of a pair's map."""

from brainshape.pipeline.command import Command
from brainshape.pipeline.structures.reconstruction import SurfaceSettings
from brainshape.pipeline.structures.surfaces import write_structure
from brainshape.studies.pair.settings import PairSettings
from brainshape.studies.pair.study import map_pair

COMMANDS = {
    "map": Command.study(
        map_pair,
        {"source": "A surface or a label volume.", "target": "Another."},
        PairSettings,
    ),
    "surface": Command.file(
        write_structure,
        {"labels": "A label volume, or a FreeSurfer subject."},
        SurfaceSettings,
    ),
}
