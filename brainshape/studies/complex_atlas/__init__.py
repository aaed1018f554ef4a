"""An atlas of several structures at once, and subjects measured against it."""

from brainshape.studies.complex_atlas.comparison import compare_with_complex_atlas
from brainshape.studies.complex_atlas.result import ComplexAtlasResult, ComplexComparisonResult
from brainshape.studies.complex_atlas.settings import (
    ComplexAtlasSettings,
    ComplexComparisonSettings,
)
from brainshape.studies.complex_atlas.study import build_complex_atlas

__all__ = [
    "ComplexAtlasResult",
    "ComplexAtlasSettings",
    "ComplexComparisonResult",
    "ComplexComparisonSettings",
    "build_complex_atlas",
    "compare_with_complex_atlas",
]
