"""Reading every file of a cohort ahead of the long work, to find what is wrong with it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from brainshape.errors import InputError
from brainshape.geometry.validation import validated
from brainshape.io.overlays import read_overlay
from brainshape.io.point_sets import read_shape
from brainshape.io.reading import existing_file
from brainshape.io.surfaces import read_mesh
from brainshape.io.tables import column_key
from brainshape.io.volumes import read_labels, read_volume
from brainshape.jobs.executor import Executor, Failure
from brainshape.pipeline.cohort.table import Row
from brainshape.progress import Progress
from brainshape.settings import Settings, setting

_MESHES = ("surface", "white", "pial", "sphere")
_VOLUMES = ("image", "parcellation", "tissue")
_MARKUPS = ("landmarks", "curves")
_FOLDERS = ("subject", "probtrackx")
_KINDS = ("labels", *_MESHES, *_VOLUMES, *_MARKUPS, *_FOLDERS, "thickness", "cortex", "tractogram")
_VALIDATED_VERTICES = 50_000  # A whole hemisphere takes a second, which its study spends anyway.


@dataclass(frozen=True, kw_only=True)
class CheckSettings(Settings):
    """What a cohort is checked for, beyond its files being readable."""

    structures: tuple[str, ...] = setting((), "Structures that every label volume must have.")
    label_table: str = setting("", "A table of label numbers and names, for another numbering.")

    @classmethod
    def like(cls, study: Settings) -> "CheckSettings":
        """What a study with these settings needs."""
        record = study.record()
        return cls.from_record({"structures": record.get("structure", ""), **record})


def names_files(column: str) -> bool:
    """Whether some study reads files from a column of this name."""
    return _side_and_kind(column)[1] in _KINDS


def scan_problems(
    rows: Sequence[Row],
    columns: Collection[str],
    settings: CheckSettings,
    executor: Executor,
    progress: Progress,
) -> list[list[str]]:
    """For each row, a sentence on each file that a study would refuse."""
    tasks = [partial(_problems, row, columns, settings) for row in rows]
    found: dict[int, list[str]] = {}

    def report() -> None:
        progress(len(found) / len(rows), f"Checking: {len(found)} of {len(rows)}")

    for index, outcome in executor.run(tasks, report):
        found[index] = [outcome.message] if isinstance(outcome, Failure) else outcome
    return [[f"{row.id}: {text}" for text in found[index]] for index, row in enumerate(rows)]


def _side_and_kind(column: str) -> tuple[str, str]:
    key = column_key(column)
    return (key[:3], key[3:]) if key.startswith(("lh_", "rh_")) else ("", key)


def _problems(row: Row, columns: Collection[str], settings: CheckSettings) -> list[str]:
    files = {_side_and_kind(column): row.optional_file(column) for column in columns}
    if not any(files.values()):
        return [f"{row.path}: line {row.line} names no file. Give a path, or remove the row."]
    problems: list[str] = []
    vertices: dict[str, int] = {}  # by side
    for side, kind in sorted(files, key=lambda column: column[1] not in _MESHES):
        if not (path := files[side, kind]):
            continue
        try:
            if kind == "labels":
                problems += _lacking(path, settings)
            elif kind in _MESHES:
                vertices.setdefault(side, _vertex_count(path))
            elif kind == "thickness" and side in vertices:
                read_overlay(path, vertices[side])
            elif kind in _VOLUMES:
                read_volume(path)
            elif kind in _MARKUPS:
                read_shape(path)
            elif not path.is_dir():
                existing_file(path)  # A tractogram can take minutes to read.
        except InputError as error:
            problems.append(str(error))
    return problems


def _lacking(path: Path, settings: CheckSettings) -> list[str]:
    try:
        labels = read_labels(path, settings.label_table or None)
    except InputError:
        if settings.structures or not (path.is_file() and read_volume(path).holds_probabilities):
            raise
        return []  # one unnamed structure, as the shape-complex atlas takes it
    if not labels.values.any():
        return [f"{path}: the volume is empty. Check the segmentation."]
    return [str(labels.refusal(name)) for name in settings.structures if not labels.has(name)]


def _vertex_count(path: Path) -> int:
    mesh = read_mesh(path)
    if len(mesh.points) <= _VALIDATED_VERTICES:
        validated(mesh, str(path), one_piece=False)
    return len(mesh.points)
