"""A cohort's subjects, and the cutting of their patches on the workers."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from brainshape.errors import InputError
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.reading import AnyPath
from brainshape.io.results import write_arrays
from brainshape.io.surfaces import read_mesh, read_surface, write_surface
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, Row, read_cohort
from brainshape.pipeline.cohort.covariates import with_covariates
from brainshape.pipeline.glm import check_model
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.rmos.features import feature_values, feature_weights
from brainshape.studies.patch_atlas.maps import check_patch
from brainshape.studies.patch_atlas.patch import PLACE, Source, cut, open_subject
from brainshape.studies.patch_atlas.reference import Reference
from brainshape.studies.patch_atlas.result import HEMISPHERE, PATCH
from brainshape.studies.patch_atlas.settings import SURFACES, AttachSettings, PatchAtlasSettings

SUBJECT_COLUMNS = ("subject", "patch", "surface")
FOOTPRINT = "footprint-{}.npz"  # in the run's scratch folder
ICV = "icv"


def read_subjects(path: AnyPath, hemi: str, settings: AttachSettings, notes: Notes) -> Cohort:
    """A table, or a folder of subjects; with covariates, and any intracranial volumes as `icv`."""
    table = _gifti_sets(Path(path), hemi) or read_cohort(path, notes)
    if not any(map(table.has, SUBJECT_COLUMNS)):
        table.require("subject")
    table.require_unique_ids()
    if not settings.measures:
        raise InputError("The setting measures is empty. Name at least one, such as thickness.")
    table = with_covariates(table, settings, notes)
    if not table.has(ICV):
        volumes = [_intracranial_volume(row, hemi) for row in table]
        if any(volumes):
            pairs = zip(table, volumes, strict=True)
            rows = tuple(replace(r, cells={**r.cells, ICV: str(v or "")}) for r, v in pairs)
            table = replace(table, columns=(*table.columns, ICV), rows=rows)
    if settings.asks_for_test:
        check_model(table, settings)
    return table


def file_columns(settings: AttachSettings) -> tuple[str, ...]:
    """The cohort's columns that name files."""
    return (*SUBJECT_COLUMNS, "sphere", "label", *settings.measures)


def subject_path(row: Row) -> Path | None:
    """A subject's folder, hemisphere or ready-cut patch."""
    return next(filter(None, map(row.optional_file, SUBJECT_COLUMNS)), None)


def uncut(table: Cohort) -> list[Path]:
    """The subjects who are not given as ready-cut patches."""
    return [path for path in filter(None, map(subject_path, table)) if not _is_patch(path)]


def commonest_surface(subjects: list[Path], hemi: str) -> str:
    """The first of `SURFACES` that no other outnumbers."""
    counts: Counter[str] = Counter()
    for path in subjects:
        with suppress(InputError):
            counts.update(filter(open_subject(path, hemi).find, SURFACES))
    return max(SURFACES, key=counts.__getitem__)


def cut_all(
    run: Run,
    table: Cohort,
    stems: Mapping[str, str],
    reference: Path | None,
    settings: PatchAtlasSettings,
    progress: Progress,
) -> dict[str, dict[str, Any]]:
    """Write everyone's patch into the result, and return a summary of each."""
    for name in (PATCH, HEMISPHERE):
        run.path(name)
    tasks = {
        row.id: (row, reference, settings, (run.folder, run.scratch), stems[row.id])
        for row in table
    }
    summaries = run.map("Cutting patches", _prepare, tasks, progress)
    run.require(summaries, 1)
    return summaries


def _prepare(
    row: Row,
    reference: Path | None,
    settings: PatchAtlasSettings,
    folders: tuple[Path, Path],
    stem: str,
    *,
    notes: Notes,
) -> dict[str, Any]:
    path, made = subject_path(row) or row.file("subject"), None
    if _is_patch(path):
        check_patch(patch := read_surface(path, notes), str(path))
    elif reference:
        overlays = {name: file for name in settings.measures if (file := row.optional_file(name))}
        source = Source(path, row.optional_file("sphere"), row.optional_file("label"), overlays)
        stored = partial(_reference, reference, reference.stat().st_mtime_ns)
        made = cut(source, stored, settings, notes)
        patch = made.patch
    else:
        raise InputError(
            f"{path}: this is no ready-cut patch, and the atlas has no reference to cut one with. "
            "Give a patch, or build the atlas with a reference."
        )
    for feature in feature_weights(settings.features):
        feature_values(patch, feature, str(path))
    write_surface(patch, folders[0] / PATCH.format(stem))
    if made:
        write_surface(made.hemisphere, folders[0] / HEMISPHERE.format(stem))
        write_arrays(folders[1] / FOOTPRINT.format(stem), made.footprint)
    unknown = {"cut_from": "", "registration": "ready-cut", "registration_fit": None}
    return {"area_mm2": patch.area, **(made.summary if made else unknown | {"mirrored": False})}


@lru_cache(1)
def _reference(file: Path, _changed: int) -> Reference:
    return Reference(read_mesh(file))


def _is_patch(path: Path) -> bool:
    """Whether this is a mesh with a patch's arrays."""
    with suppress(InputError):
        if path.is_file() and path.suffix.lower() in (".vtp", ".vtk", ".gii"):
            return PLACE in read_mesh(path).arrays
    return False


def _intracranial_volume(row: Row, hemi: str) -> float | None:
    path = subject_path(row)
    return Hemisphere(path, hemi).intracranial_volume if path and path.is_dir() else None


def _gifti_sets(folder: Path, hemi: str) -> Cohort | None:
    """The subjects of a folder of folders of GIFTI files, which is no FreeSurfer directory."""
    if not folder.is_dir() or any(folder.glob("*/surf")):
        return None
    names = [own.name for own in sorted(folder.iterdir()) if own.is_dir()]
    names = [name for name in names if Hemisphere(folder / name, hemi).files]
    rows = [
        Row(folder, line, {"id": name, "subject": name}, name, folder)
        for line, name in enumerate(names, 1)
    ]
    return Cohort(folder, ("id", "subject"), tuple(rows)) if rows else None
