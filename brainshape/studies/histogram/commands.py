"""The commands of the cortical histogram statistics."""

from brainshape.pipeline.command import COHORT, Command
from brainshape.studies.histogram.descriptors import write_sheet
from brainshape.studies.histogram.power import PowerSettings, histogram_power
from brainshape.studies.histogram.settings import HistogramSettings, SheetSettings
from brainshape.studies.histogram.study import histogram_statistics

COMMANDS = {
    "histogram-stats": Command.study(
        histogram_statistics,
        {"cohort": f"{COHORT}: subject, or surface and thickness, or white and pial."},
        HistogramSettings,
    ),
    "histogram-power": Command(
        lambda call: histogram_power(
            call.options.anatomy, call.options.output, call.settings, call.job
        ),
        {"--anatomy": "A FreeSurfer subject to simulate from. Default: nilearn's fsaverage5."},
        PowerSettings,
        samples={"anatomy": "cortex.template_folder"},
    ),
    "descriptors": Command.file(
        write_sheet,
        {"subject": "A FreeSurfer subject, or a folder of GIFTI files."},
        SheetSettings,
    ),
}
