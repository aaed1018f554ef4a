"""Reading every file of a cohort ahead of the long work, to find what is wrong with it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from brainshape.errors import InputError
from brainshape.geometry.validation import validated
from brainshape.geometry.volume import LabelVolume
from brainshape.io.overlays import read_overlay
from brainshape.io.point_sets import read_shape
from brainshape.io.reading import existing_file
from brainshape.io.surfaces import read_mesh
from brainshape.io.volumes import is_volume, read_volume
from brainshape.jobs.executor import Executor, Failure
from brainshape.notes import Notes
from brainshape.pipeline.cohort.inputs import input_of, side_and_kind
from brainshape.pipeline.cohort.table import Cohort, Row
from brainshape.pipeline.structures.labels import present_structures, read_segmentation
from brainshape.progress import Progress
from brainshape.settings import Settings, setting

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


@dataclass(frozen=True)
class ScanCheck:
    """What was seen in one row's files."""

    problems: list[str]  # a sentence on each file that a study would refuse
    structures: list[str]  # that its labels hold, if these were asked for


def check_files(
    cohort: Cohort,
    settings: CheckSettings,
    executor: Executor,
    progress: Progress,
    *,
    list_structures: bool = False,
) -> list[ScanCheck]:
    """Read the `inputs` of each row, on the workers."""
    tasks = [partial(_check_row, row, cohort.inputs, settings, list_structures) for row in cohort]
    checks: dict[int, ScanCheck] = {}

    def report() -> None:
        progress(len(checks) / len(cohort), f"Checking: {len(checks)} of {len(cohort)}")

    for index, outcome in executor.run(tasks, report):
        name = cohort.rows[index].id
        if isinstance(outcome, Failure):
            outcome.log(f"Checking {name}")
            outcome = ScanCheck([outcome.message], [])
        checks[index] = replace(outcome, problems=[f"{name}: {text}" for text in outcome.problems])
    return [checks[index] for index in range(len(cohort))]


def _check_row(
    row: Row, columns: Collection[str], settings: CheckSettings, list_structures: bool
) -> ScanCheck:
    files = {column: path for column in columns if (path := row.optional_file(column))}
    check = ScanCheck([], [])
    if not files:
        check.problems.append(
            f"{row.path}: line {row.line} names no file. Give a path, or remove the row."
        )
    vertices: dict[str, int] = {}  # by side
    for column in sorted(files, key=lambda column: input_of(column).content != "mesh"):
        path, (side, kind), content = files[column], side_and_kind(column), input_of(column).content
        try:
            if content == "labels" or (kind == "surface" and is_volume(path)):
                labels = read_segmentation(path, settings.label_table, Notes())
                check.problems.extend(_absent_structures(labels, settings))
                check.structures.extend(present_structures(labels) if list_structures else ())
            elif path.is_dir() and (content in ("folder", "other") or kind in ("surface", "patch")):
                continue  # What a study needs from a subject's folder depends on its settings.
            elif content == "mesh":
                vertices.setdefault(side, _vertex_count(path))
            elif content == "overlay" and side in vertices:
                read_overlay(path, vertices[side])
            elif content == "volume":
                read_volume(path)
            elif content == "markups":
                read_shape(path)
            else:
                existing_file(path)  # A tractogram can take minutes to read.
        except InputError as error:
            check.problems.append(str(error))
    return check


def _absent_structures(labels: LabelVolume, settings: CheckSettings) -> list[str]:
    if not labels.values.any():
        return [f"{labels.name}: the volume is empty. Check the segmentation."]
    return [str(labels.refusal(name)) for name in settings.structures if not labels.has(name)]


def _vertex_count(path: Path) -> int:
    mesh = read_mesh(path)
    if len(mesh.points) <= _VALIDATED_VERTICES:
        validated(mesh, str(path), one_piece=False)
    return len(mesh.points)
