"""The scans of a study: reading, joining, describing and checking them."""

from brainshape.pipeline.cohort.table import Cohort, Row, read_cohort

__all__ = ["Cohort", "Row", "read_cohort"]
