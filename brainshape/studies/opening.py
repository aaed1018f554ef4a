"""Opening a result folder of any kind."""

import importlib
import pkgutil
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.reading import AnyPath
from brainshape.io.results import Result, read_record


def open_result(folder: AnyPath) -> Result:
    """The result object of a folder that any study wrote."""
    kind = read_record(Path(folder))["kind"]
    for study in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{study.name}")
    if kind not in Result.kinds:
        raise InputError(f"{folder}: this BrainShape knows no {kind} results. Upgrade to open it.")
    return Result.kinds[kind](folder)
