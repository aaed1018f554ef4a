"""Matching shapes by LDDMM, to one target or through a sequence, and using the flow."""

from brainshape.studies.lddmm.result import LddmmResult
from brainshape.studies.lddmm.settings import LddmmSettings
from brainshape.studies.lddmm.study import match_files, match_shapes

__all__ = ["LddmmResult", "LddmmSettings", "match_files", "match_shapes"]
