"""The scans of a study: reading, joining, describing and checking them."""

from brainshape.pipeline.cohort.reading import CohortSource, load_cohort, read_cohort
from brainshape.pipeline.cohort.table import Cohort, Row

__all__ = ["Cohort", "CohortSource", "Row", "load_cohort", "read_cohort"]
