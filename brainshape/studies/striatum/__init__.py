"""Mapping a cohort's striata, or any other structure, to one reference."""

from brainshape.studies.striatum.result import StriatumResult
from brainshape.studies.striatum.settings import StriatumSettings
from brainshape.studies.striatum.study import map_cohort

__all__ = ["StriatumResult", "StriatumSettings", "map_cohort"]
