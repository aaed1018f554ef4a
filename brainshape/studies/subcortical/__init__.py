"""Every subcortical structure of a cohort: templates, maps, QC and one test."""

from brainshape.studies.subcortical.result import StructureResult, SubcorticalResult
from brainshape.studies.subcortical.settings import SubcorticalSettings
from brainshape.studies.subcortical.study import subcortical_shape

__all__ = ["StructureResult", "SubcorticalResult", "SubcorticalSettings", "subcortical_shape"]
