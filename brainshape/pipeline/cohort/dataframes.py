"""A pandas DataFrame as a cohort. pandas itself is never imported."""

import datetime
import numbers
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from brainshape.errors import InputError
from brainshape.io import tables
from brainshape.io.tables import Table, column_key
from brainshape.notes import Notes
from brainshape.pipeline.cohort.ids import ID_HEADINGS
from brainshape.pipeline.cohort.table import Cohort, table_cohort
from brainshape.pipeline.in_memory import as_file

_NAME = Path("DataFrame")  # in messages; its parent, the current folder, is where paths start


class DataFrame(Protocol):
    """What is used of a pandas DataFrame."""

    @property
    def columns(self) -> Any: ...
    @property
    def index(self) -> Any: ...
    def isna(self) -> Any: ...
    def reset_index(self) -> Any: ...


def dataframe_cohort(frame: DataFrame, notes: Notes) -> Cohort:
    """The ids are a column or the index. A cell may hold a path, an image or a `Surface`."""
    named = {column_key(str(column)) for column in frame.columns}
    levels = {column_key(str(name)) for name in frame.index.names if name is not None}
    data: Any = frame.reset_index() if levels - named else frame
    columns = [str(column).strip() for column in data.columns]
    if not (named | levels) & set(ID_HEADINGS) and frame.index.inferred_type == "string":
        data = frame.reset_index()
        columns = ["id", *(str(column).strip() for column in frame.columns)]
    if len(set(map(column_key, columns))) < len(columns):
        raise InputError(f"{_NAME}: two columns have the same name. Rename or remove one.")
    rows = []
    pairs = zip(data.itertuples(index=False, name=None), data.isna().to_numpy(), strict=True)
    for line, (values, missing) in enumerate(pairs, 1):
        cells = {
            column: "" if absent else cell_text(value, f"{column}-{line}", notes)
            for column, value, absent in zip(columns, values, missing, strict=True)
        }
        rows.append(tables.Row(_NAME, line, cells))
    return replace(table_cohort(Table(_NAME, tuple(columns), tuple(rows)), notes), in_memory=True)


def cell_text(value: Any, name: str, notes: Notes) -> str:
    """A value as a table would hold it, with every digit. An image is saved under `name`."""
    if isinstance(value, bool | np.bool_ | numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):  # A missing value turns pandas' whole numbers into floats.
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(as_file(value, name, notes)).strip()
