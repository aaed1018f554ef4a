"""From whatever a user gives as a cohort to a `Cohort`."""

from os import PathLike
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.reading import AnyPath
from brainshape.io.results import RECORD, SUBJECTS, read_record
from brainshape.io.tables import read_table
from brainshape.notes import Notes
from brainshape.pipeline.cohort.covariates import with_covariates
from brainshape.pipeline.cohort.dataframes import DataFrame, dataframe_cohort
from brainshape.pipeline.cohort.folders import folder_cohort
from brainshape.pipeline.cohort.ids import ID_HEADINGS
from brainshape.pipeline.cohort.table import Cohort, table_cohort
from brainshape.settings import Settings
from brainshape.stats.settings import GroupSettings

CohortSource = AnyPath | DataFrame


def read_cohort(source: CohortSource, notes: Notes | None = None, measure: str = "") -> Cohort:
    """A table, a DataFrame, a result with a table of subjects, or a folder of scans.

    `measure` is what will be tested, if that may lie in a folder of overlays.
    """
    notes = notes or Notes()
    if not isinstance(source, str | PathLike):
        if not hasattr(source, "itertuples"):
            raise InputError(
                f"A {type(source).__name__} is not a cohort. Give the path of a table or a "
                "folder, or a pandas DataFrame."
            )
        return dataframe_cohort(source, notes)
    path = Path(source)
    if (path / RECORD).is_file():
        record = read_record(path)
        if SUBJECTS in record["files"]:
            path = path / SUBJECTS
        elif measure:
            raise InputError(
                f"{path}: this {record['kind']} result has no table of subjects. "
                "Give the result of mapping a cohort."
            )
    if path.is_dir():
        return folder_cohort(path, notes, measure)
    return table_cohort(read_table(path, notes, headings=ID_HEADINGS), notes)


def load_cohort(
    source: CohortSource, settings: Settings, notes: Notes, measure: str = ""
) -> Cohort:
    """A cohort with one row for each id, and with the covariates of a study that takes any."""
    cohort = read_cohort(source, notes, measure)
    cohort.require_unique_ids()
    return (
        with_covariates(cohort, settings, notes) if isinstance(settings, GroupSettings) else cohort
    )
