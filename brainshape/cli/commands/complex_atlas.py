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
    Command(
        "complex-atlas",
        "Build one atlas of several structures, and measure the cohort against it.",
        lambda call: build_complex_atlas(
            call.options.cohort, call.options.output, call.settings, call.job
        ),
        {"cohort": _COHORT},
        ComplexAtlasSettings,
    ),
    Command(
        "complex-compare",
        "Measure new subjects against a saved shape-complex atlas.",
        lambda call: compare_with_complex_atlas(
            call.options.atlas, call.options.cohort, call.options.output, call.settings, call.job
        ),
        {"atlas": "The output folder of complex-atlas.", "cohort": _COHORT},
        ComplexComparisonSettings,
    ),
]
DEMOS = {"complex-atlas": complex_demo}
