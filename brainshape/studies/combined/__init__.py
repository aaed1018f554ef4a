"""A measure carried to a template by three mappings, fused and tested."""

from brainshape.studies.combined.result import CombinedResult
from brainshape.studies.combined.settings import CombinedSettings
from brainshape.studies.combined.study import combine_mappings

__all__ = ["CombinedResult", "CombinedSettings", "combine_mappings"]
