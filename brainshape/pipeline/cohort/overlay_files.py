"""Each scan's overlay of a measure, among the files of a folder or of the scan's own folder."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.overlays import is_overlay
from brainshape.io.sides import side_in_name
from brainshape.io.surface_sets import surface_folders, words_of
from brainshape.notes import Notes
from brainshape.pipeline.cohort.ids import match_ids
from brainshape.pipeline.cohort.layouts import Scan, visible

_ON_A_TEMPLATE = re.compile(r"(?i)fsaverage|fs_?LR|den-")
_SIDE_FIRST = re.compile(r"^[lr]h\.")


def on_side(files: Iterable[Path], side: str) -> list[Path]:
    """Without the other hemisphere's files, unless there are no others."""
    files = list(files)
    return [file for file in files if not side or side_in_name(file.name) in ("", side)] or files


def listed_overlays(
    folder: Path, files: Sequence[Path], ids: Sequence[str], measure: str
) -> dict[str, Path]:
    """By id, the file whose name starts with that id. A file is never two people's."""
    names = {file: _SIDE_FIRST.sub("", file.name) for file in files}
    matches, overlays = match_ids(list(names.values()), ids), dict[str, Path]()
    for file, name in names.items():
        if name in matches and (other := overlays.setdefault(matches[name], file)) != file:
            raise InputError(
                f"{folder}: both {other.name} and {file.name} could be the {measure} of "
                f"{matches[name]}. Give more of the name as the measure, or a table with a column "
                f"{measure}."
            )
    return overlays


def add_overlays(folder: Path, scans: list[Scan], measure: str, side: str, notes: Notes) -> None:
    """Give each scan its file of the one kind that fits: on a template, and least processed."""
    candidates = [_candidates(scan, measure, side) for scan in scans]
    counts = Counter(pattern for files in candidates for pattern in files)
    if not counts:
        return

    def rank(pattern: str) -> tuple[bool, bool, bool, int]:
        smoothed = bool(re.search(r"fwhm0*[1-9]", pattern))
        native = not _ON_A_TEMPLATE.search(pattern)
        return native, smoothed, pattern.endswith(".nii"), len(words_of(pattern))

    exact = [pattern for pattern in counts if pattern == measure]
    best, *others = exact or sorted(counts, key=rank)
    if others and rank(others[0]) == rank(best):
        raise InputError(
            f"{folder}: both {best} and {others[0]} could be each scan's {measure}. "
            "Give more of the name as the measure."
        )
    notes.repair(f"{folder}: each scan's {best} was taken as its {measure}.")
    for scan, files in zip(scans, candidates, strict=True):
        scan[measure] = files.get(best, "")


def _candidates(scan: Scan, measure: str, side: str) -> dict[str, Path]:
    """A scan's overlays with the measure's words, by their names with * for the scan's."""
    places = [Path(scan[key]).parent for key in ("lh_surface", "rh_surface") if key in scan]
    if "subject" in scan:
        with suppress(InputError):
            places += surface_folders(Path(scan["subject"]))
    places += [place.with_name("metric") for place in places if place.name == "surf"]
    wanted, start = words_of(measure.lower()), re.escape(str(scan["id"]))
    files = [
        file
        for place in dict.fromkeys(places)
        for file in visible(place.glob("*"))
        if wanted <= words_of(file.name.lower()) and "dentate" not in words_of(file.name) - wanted
    ]
    prefix = rf"^(sub-[^_]+(_(ses|acq|run)-[^_]+)*|{start})(?=[._])"
    return {re.sub(prefix, "*", f.name): f for f in on_side(files, side) if is_overlay(f)}
