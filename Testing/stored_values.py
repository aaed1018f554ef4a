"""Everything that a result gives through its class, boiled down to values that can be compared.

Run ``PYTHONPATH=Testing python -m stored_values`` after keeping new fixtures. It writes what this
version reads from each into values.json beside them, to which every later version is held.
"""

import dataclasses
import hashlib
import inspect
import json
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import brainshape

FIXTURES = Path(__file__).parent / "fixtures"
VALUES = "values.json"
# For methods that take more than a subject.
ARGUMENTS = {
    "histograms": [(40,), (40, "thickness")],
    "projection_zone": [([[1, -1], [4, -1], [4, 2], [1, 2]],)],
    "shape": [(None, [1.5])],
    "table": [("visits",), ("groups",)],
}
AGES = [(28,)]
LOCAL = ("name", "compiled")  # fields that depend on the folder or the machine
# Of the objects that results hold, beyond their fields.
PROPERTIES = {"OptimisedSurface": ("before", "after"), "PairMapping": ("quality",)}


def opened(fixture, folder):
    with zipfile.ZipFile(fixture) as archive:
        archive.extractall(folder)
    return brainshape.open_result(folder)


def values(result):
    """By a path such as "mean.points": an array's shape and sums, or a digest of plain data."""
    given = {}
    for name in dir(type(result)):
        if name.startswith("_") or name in ("kinds", "report"):
            continue
        if not inspect.ismethod(member := getattr(result, name)):
            given[name] = member
            continue
        parameters = inspect.signature(member).parameters.values()
        needed = [p.name for p in parameters if p.default is p.empty]
        usual = {(): [()], ("subject",): [tuple(result.record.get("subjects", ()))[-1:]]}
        for arguments in (
            AGES if needed == ["age"] else ARGUMENTS.get(name) or usual.get(tuple(needed), ())
        ):
            try:
                given[f"{name}{list(arguments)}"] = member(*arguments)
            except brainshape.InputError:
                given[f"{name}{list(arguments)}"] = "refused"
    return dict(entry for name, value in given.items() for entry in _flattened(name, value))


def _flattened(path, value):
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        numbers = np.nan_to_num(value.astype(float).ravel())
        weights = 1.5 + np.cos(np.arange(numbers.size))  # so that the order counts
        sums = np.isnan(value).sum(), weights @ numbers, weights @ np.abs(numbers)
        yield path, [*value.shape, *(float(f"{total:.8g}") for total in sums)]
    elif isinstance(value, float):
        yield path, [float(f"{np.nan_to_num(value):.8g}")]
    elif dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value) if field.name not in LOCAL]
        for name in (*fields, *PROPERTIES.get(type(value).__name__, ())):
            yield from _flattened(f"{path}.{name}", getattr(value, name))
    elif path.endswith(".quality") or (
        isinstance(value, Mapping | list | tuple) and not _text(value)
    ):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _flattened(f"{path}.{key}", item)
    elif text := _text(value):
        yield path, text if len(text) < 40 else hashlib.sha256(text.encode()).hexdigest()[:16]


def _text(value):
    try:
        return json.dumps(value)
    except TypeError:
        return ""


def record():
    for folder in FIXTURES.glob("format-*"):
        file = folder / VALUES
        kept = json.loads(file.read_text()) if file.exists() else {}
        for fixture in sorted(folder.glob("*.zip")):
            with tempfile.TemporaryDirectory() as place:
                kept.setdefault(fixture.stem, values(opened(fixture, place)))
        lines = (f'"{kind}": {json.dumps(entries)}' for kind, entries in kept.items())
        file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
