"""A folder that stands in for a cohort table. A new layout is a function in `_LAYOUTS`."""

import re
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.reading import refusing_damage
from brainshape.io.volumes import subject_labels
from brainshape.notes import Notes
from brainshape.pipeline.cohort.covariates import key_column, read_participants, with_participants
from brainshape.pipeline.cohort.ids import match_ids
from brainshape.pipeline.cohort.inputs import INPUTS
from brainshape.pipeline.cohort.table import Cohort, Row, table_cohort

_GIFTI_DATA = (".shape.gii", ".func.gii", ".label.gii")
_TEMPLATES = re.compile(r"fsaverage.*|[lr]h\.EC_average|cvs_avg35.*|V1_average")


Scans = list[dict[str, str]]  # each one's cells: `id`, and relative paths by kind of input


def folder_cohort(folder: Path, notes: Notes, measure: str = "") -> Cohort:
    """The scans of the layout that finds the most, with the columns of any participants table.

    If a `measure` is to be tested, its overlays come first.
    """
    candidates = (folder / f"participants.{suffix}" for suffix in ("tsv", "csv", "xlsx"))
    participants = next(filter(Path.is_file, candidates), None)
    with refusing_damage(folder, "a folder of scans"):
        entries = sorted((e for e in folder.iterdir() if not e.name.startswith(".")), key=_natural)
        if (
            measure
            and participants
            and (cohort := _overlays(participants, entries, measure, notes))
        ):
            return cohort
        scans = _subjects(folder, entries, notes) or max(
            (layout(folder, entries) for layout in _LAYOUTS), key=len
        )
    if not scans:
        raise InputError(
            f"{folder}: the folder holds no label volumes, surfaces or FreeSurfer subjects. "
            "Give the folder that does, or a table with a row for each scan."
        )
    columns = tuple(dict.fromkeys(column for scan in scans for column in scan))
    rows = (
        Row(folder, number, {c: scan.get(c, "") for c in columns}, scan["id"], folder)
        for number, scan in enumerate(scans, 1)
    )
    cohort = Cohort(folder, columns, tuple(rows))
    return with_participants(cohort, participants, notes) if participants else cohort


def _natural(entry: Path) -> list[str]:
    """Sorts sub-2 before sub-10."""
    return [re.sub(r"\d+", lambda number: number[0].zfill(20), entry.name), entry.name]


def _subjects(folder: Path, entries: list[Path], notes: Notes) -> Scans:
    scans = []
    for entry in entries:
        labels = subject_labels(entry) if entry.name != "mri" else None
        if not (labels or (entry / "mri").is_dir() or (entry / "surf").is_dir()):
            continue
        if _TEMPLATES.fullmatch(entry.name):
            notes.warn(f"{entry}: this is a template, and was left out of the cohort.")
            continue
        # An unsegmented subject stands for its labels, so that reading them says what is missing.
        relative = (labels or entry).relative_to(folder).as_posix()
        scans.append({"id": entry.name, "subject": entry.name, "labels": relative})
    return scans


def _files(folder: Path, entries: list[Path]) -> Scans:
    scans: dict[str, dict[str, str]] = {}
    for entry in entries:
        name = entry.name.lower()
        for column, kind in INPUTS.items():
            suffix = next(filter(name.endswith, kind.suffixes), None)
            if not suffix or entry.is_dir() or name.endswith(_GIFTI_DATA):
                continue
            stem = entry.name[: -len(suffix)]
            scan = scans.setdefault(stem, {"id": stem})
            if column in scan:
                raise InputError(
                    f"{folder}: {scan[column]} and {entry.name} would both have the id {stem}. "
                    "Remove one, or give a table with a row for each scan."
                )
            scan[column] = entry.name
    return list(scans.values())


def _gifti_folders(folder: Path, entries: list[Path]) -> Scans:
    """Folders that each hold one subject's surfaces, under names that tell the hemisphere."""
    return [
        {"id": entry.name, "subject": entry.name}
        for entry in entries
        if entry.is_dir() and any(Hemisphere(entry, hemi).files for hemi in ("lh", "rh"))
    ]


_LAYOUTS = (_files, _gifti_folders)  # tried where there are no FreeSurfer subjects


def _overlays(file: Path, entries: list[Path], measure: str, notes: Notes) -> Cohort | None:
    """The participants, each with the file that has their id and the measure in its name."""
    if not (names := [entry.name for entry in entries if measure.lower() in entry.name.lower()]):
        return None
    table = read_participants(file, notes)
    table.require(key := key_column(table) or "id")
    overlays: dict[str, str] = {}
    for name, participant in match_ids(names, list(filter(None, table.texts(key)))).items():
        if (other := overlays.setdefault(participant, name)) != name:
            raise InputError(
                f"{file.parent}: both {other} and {name} could be the {measure} of {participant}. "
                f"Give more of the name as the measure, or a table with a column {measure}."
            )
    if not overlays:
        return None
    cohort = table_cohort(table, notes, key)
    return cohort.with_columns({measure: [overlays.get(row.id, "") for row in cohort]})
