"""The commands of the shape-complex atlas."""

from brainshape.pipeline.command import COHORT, Command
from brainshape.studies.complex_atlas.comparison import compare_with_complex_atlas
from brainshape.studies.complex_atlas.settings import (
    ComplexAtlasSettings,
    ComplexComparisonSettings,
)
from brainshape.studies.complex_atlas.study import build_complex_atlas

_COHORT = f"{COHORT}: labels, and perhaps image."

COMMANDS = {
    "complex-atlas": Command.study(
        build_complex_atlas,
        {"cohort": _COHORT},
        ComplexAtlasSettings,
    ),
    "complex-compare": Command.study(
        compare_with_complex_atlas,
        {"atlas": "The output folder of complex-atlas.", "cohort": _COHORT},
        ComplexComparisonSettings,
    ),
}
