"""From whatever a user gives as a cohort to a `Cohort`."""

import glob
import os
from os import PathLike
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.reading import AnyPath
from brainshape.io.results import RECORD, SUBJECTS, read_record
from brainshape.io.sides import side_of
from brainshape.io.tables import read_table
from brainshape.notes import Notes
from brainshape.pipeline.cohort.covariates import with_covariates
from brainshape.pipeline.cohort.dataframes import DataFrame, dataframe_cohort
from brainshape.pipeline.cohort.folders import Wanted, folder_cohort, pattern_cohort, scan_entries
from brainshape.pipeline.cohort.ids import ID_HEADINGS
from brainshape.pipeline.cohort.table import Cohort, table_cohort
from brainshape.settings import Settings
from brainshape.stats.settings import GroupSettings

CohortSource = AnyPath | DataFrame


def read_cohort(
    source: CohortSource,
    notes: Notes | None = None,
    measure: str = "",
    settings: Settings | None = None,
) -> Cohort:
    """A table, a DataFrame, a result with a table of subjects, a folder of scans, or a pattern.

    `measure` is what will be tested, if that may lie in overlay files. Where a folder has files
    for each side or structure, the study's `settings` choose among them.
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
    wanted = _wanted(measure, settings or Settings())
    if glob.has_magic(str(path)) and not os.path.lexists(path):
        return pattern_cohort(path, notes, wanted)
    if (path / RECORD).is_file() and not _made_from_its_folder(path, measure):
        record = read_record(path)
        if SUBJECTS in record["files"]:
            path = path / SUBJECTS
        elif measure:
            raise InputError(
                f"{path}: this {record['kind']} result has no table of subjects. "
                "Give the result of mapping a cohort."
            )
    if path.is_dir():
        return folder_cohort(path, notes, wanted)
    return table_cohort(read_table(path, notes, headings=ID_HEADINGS), notes)


def _wanted(measure: str, settings: Settings) -> Wanted:
    values = settings.record()
    structures = values.get("structures") or (values.get("structure", ""),)
    structure = structures[0] if isinstance(structures, tuple) and len(structures) == 1 else ""
    return Wanted(measure, side_of(str(values.get("surface_file", ""))), str(structure))


def _made_from_its_folder(folder: Path, measure: str) -> bool:
    """Whether a result lies among the scans that it was made from, which are then the cohort.

    A test of a mapping's measure is the next step, and takes the result.
    """
    record = read_record(folder)
    if measure and SUBJECTS in record["files"] and "statistics" not in record["kind"]:
        return False
    names = {entry.name for entry in scan_entries(folder)}
    return any(str(each["path"]).split("/")[0] in names for each in record.get("inputs", ()))


def load_cohort(
    source: CohortSource, settings: Settings, notes: Notes, measure: str = ""
) -> Cohort:
    """A cohort with one row for each id, and with the covariates of a study that takes any."""
    cohort = read_cohort(source, notes, measure, settings)
    cohort.require_unique_ids()
    return (
        with_covariates(cohort, settings, notes) if isinstance(settings, GroupSettings) else cohort
    )
