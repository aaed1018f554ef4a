"""Find the scans in a folder that stands in for a cohort table."""

import re
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.surfaces import SURFACE_SUFFIXES
from brainshape.io.volumes import VOLUME_SUFFIXES, subject_labels
from brainshape.notes import Notes

_SUFFIXES = {
    "labels": (".seg.nrrd", *VOLUME_SUFFIXES),
    "surface": (".surf.gii", *SURFACE_SUFFIXES),
}
_GIFTI_DATA = (".shape.gii", ".func.gii", ".label.gii")
_TEMPLATES = re.compile(r"fsaverage.*|[lr]h\.EC_average|cvs_avg35.*|V1_average")


def scans_in(folder: Path, notes: Notes) -> list[dict[str, str]]:
    """The cells of each scan: `id`, and relative paths under `subject`, `labels` or `surface`."""
    entries = sorted((e for e in folder.iterdir() if not e.name.startswith(".")), key=_natural)
    if scans := _subjects(folder, entries, notes) or _files(folder, entries):
        return scans
    raise InputError(
        f"{folder}: the folder holds no label volumes, surfaces or FreeSurfer subjects. "
        "Give the folder that does, or a table with a row for each scan."
    )


def _natural(entry: Path) -> list[str]:
    """Sorts sub-2 before sub-10."""
    return [re.sub(r"\d+", lambda number: number[0].zfill(20), entry.name), entry.name]


def _subjects(folder: Path, entries: list[Path], notes: Notes) -> list[dict[str, str]]:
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


def _files(folder: Path, entries: list[Path]) -> list[dict[str, str]]:
    scans: dict[str, dict[str, str]] = {}
    for entry in entries:
        name = entry.name.lower()
        for column, suffixes in _SUFFIXES.items():
            suffix = next(filter(name.endswith, suffixes), None)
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
