"""Group differences in local histograms of cortical folding and thickness."""

from brainshape.studies.histogram.descriptors import cortical_sheet
from brainshape.studies.histogram.power import PowerResult, PowerSettings, histogram_power
from brainshape.studies.histogram.result import HistogramResult
from brainshape.studies.histogram.settings import HistogramSettings, SheetSettings
from brainshape.studies.histogram.study import histogram_statistics

__all__ = [
    "HistogramResult",
    "HistogramSettings",
    "PowerResult",
    "PowerSettings",
    "SheetSettings",
    "cortical_sheet",
    "histogram_power",
    "histogram_statistics",
]
