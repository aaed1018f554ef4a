"""The commands of the shape-complex atlas."""

from brainshape.cli.command import COHORT, Command
from brainshape.demo.complexes import complex_demo
from brainshape.studies.complex_atlas import (
    ComplexAtlasSettings,
    ComplexComparisonSettings,
    build_complex_atlas,
    compare_with_complex_atlas,
)

_COHORT = f"{COHORT}: labels, and perhaps image."

COMMANDS = [
    Command.study(
        "complex-atlas",
        "Build one atlas of several structures, and measure the cohort against it.",
        build_complex_atlas,
        {"cohort": _COHORT},
        ComplexAtlasSettings,
    ),
    Command.study(
        "complex-compare",
        "Measure new subjects against a saved shape-complex atlas.",
        compare_with_complex_atlas,
        {"atlas": "The output folder of complex-atlas.", "cohort": _COHORT},
        ComplexComparisonSettings,
    ),
]
DEMOS = {"complex-atlas": complex_demo}
