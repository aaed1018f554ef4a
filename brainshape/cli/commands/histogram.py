"""The commands of the cortical histogram statistics."""

from pathlib import Path

from brainshape.cli.command import COHORT, Call, Command
from brainshape.demo.cortex import histogram_demo, template_folder
from brainshape.demo.packaged import INPUTS
from brainshape.studies.histogram import (
    HistogramSettings,
    PowerResult,
    PowerSettings,
    SheetSettings,
    histogram_power,
    histogram_statistics,
)
from brainshape.studies.histogram.descriptors import write_sheet


def _power(call: Call) -> PowerResult:
    output: Path = call.options.output
    anatomy = call.options.anatomy or template_folder(output / INPUTS)
    return histogram_power(anatomy, output, call.settings, call.job)


COMMANDS = [
    Command.study(
        "histogram-stats",
        "Find where two groups' local histograms of cortical folding and thickness differ.",
        histogram_statistics,
        {"cohort": f"{COHORT}: subject, or surface and thickness, or white and pial."},
        HistogramSettings,
    ),
    Command(
        "histogram-power",
        "Simulate thinning and flattening, and measure how well each test finds them.",
        _power,
        {"--anatomy": "A FreeSurfer subject to simulate from. Default: nilearn's fsaverage5."},
        PowerSettings,
    ),
    Command.file(
        "descriptors",
        "Make a subject's mid-surface, with its shape index, curvedness and thickness.",
        write_sheet,
        {"subject": "A FreeSurfer subject, or a folder of GIFTI files."},
        SheetSettings,
    ),
]
DEMOS = {"histogram-stats": histogram_demo}
