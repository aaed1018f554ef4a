"""Where each pipeline keeps a scan's files. A new layout is a function in `LAYOUTS`.

A layout takes a folder and its entries, and gives no scans if the folder is not of its kind.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from brainshape.errors import InputError
from brainshape.geometry.anatomy import canonical_name
from brainshape.io.bids import entities
from brainshape.io.first_meshes import FIRST_MESH
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.overlays import is_overlay
from brainshape.io.sides import SIDE_NAMES
from brainshape.io.volumes import is_volume, subject_labels
from brainshape.notes import Notes
from brainshape.pipeline.cohort.inputs import INPUTS
from brainshape.stats.variables import listed

Scan = dict[str, str | Path]  # `id`, files by kind of input, and perhaps `person`
Layout = Callable[[Path, list[Path], Notes], list[Scan]]

_TEMPLATES = re.compile(r"fsaverage.*|[lr]h\.EC_average|cvs_avg35.*|V1_average")
_SYNTHSEG = re.compile(r"(?i)(.*?)[_.-]?synthseg(\.rca)?\.(nii(\.gz)?|mgz)")
_FIRST_LABELS = re.compile(r"(.+)_all_[a-z]+_firstseg\.(nii(\.gz)?|hdr)")
_OF_THE_SCAN = ("sub", "ses", "acq", "ce", "rec", "run")  # Other entities tell versions apart.
_NATIVE_SPACES = ("", "T1w", "T2w", "cropT1w", "cropT2w", "fsnative", "orig", "anat", "individual")
_SEGMENTATIONS = ("aparcaseg", "aseg", "subfields")  # the preferred first


def natural(name: object) -> list[str]:
    """Sorts sub-2 before sub-10."""
    return [re.sub(r"\d+", lambda number: number[0].zfill(20), str(name)), str(name)]


def visible(paths: Iterable[Path]) -> list[Path]:
    """In natural order, without hidden files."""
    return sorted((path for path in paths if not path.name.startswith(".")), key=natural)


def bids(folder: Path, entries: list[Path], notes: Notes) -> list[Scan]:
    """Derivatives, as of fMRIPrep, sMRIPrep and HippUnfold: a scan for each session and run."""
    people = [entry for entry in entries if entry.name.startswith("sub-") and entry.is_dir()]
    if any((person / "mri").is_dir() for person in people):
        return []  # FreeSurfer's subjects may have such names.
    places = [place for person in people for place in _sessions(person, notes)]
    files = {place: visible(place.glob("anat/sub-*_dseg.*")) for place in places}
    files = {place: list(filter(is_volume, volumes)) for place, volumes in files.items()}
    version = _usual_version(folder, [file for each in files.values() for file in each], notes)
    scans: list[Scan] = []
    for place in places:
        name = place.name if place.name.startswith("sub-") else f"{place.parent.name}_{place.name}"
        runs: dict[str, Scan] = {}
        for file in (file for file in files[place] if _version(file) == version):
            parts = entities(file.name)
            run = "".join(f"_{key}-{parts[key]}" for key in _OF_THE_SCAN[2:] if key in parts)
            side = f"{parts['hemi'].lower()}h_" if "hemi" in parts else ""
            runs.setdefault(run, {})[side + "labels"] = file
        for run, labels in (runs or {"": {}}).items():
            scans.append({"id": name + run * (len(runs) > 1), **labels, **_surfaces(place, notes)})
    return scans if any(len(scan) > 1 for scan in scans) else []


def _sessions(person: Path, notes: Notes) -> list[Path]:
    """The folders of a person's sessions that have results; or else the person's."""

    def has_results(place: Path) -> bool:
        patterns = ("anat/sub-*_dseg.*", "anat/sub-*.surf.gii", "surf/sub-*.surf.gii")
        return any(any(place.glob(pattern)) for pattern in patterns)

    sessions = list(filter(has_results, visible(person.glob("ses-*"))))
    if sessions and has_results(person):
        notes.repair(f"{person}: its sessions were taken as scans, and not their average in anat.")
    return sessions or [person]


def _version(file: Path) -> tuple[tuple[str, str], ...]:
    parts = entities(file.name).items()
    return tuple((key, value) for key, value in parts if key not in (*_OF_THE_SCAN, "hemi"))


def _usual_version(folder: Path, files: list[Path], notes: Notes) -> tuple[tuple[str, str], ...]:
    """One kind of segmentation for everyone, so that no scan is taken from another space."""
    counts = Counter(map(_version, files))

    def rank(version: tuple[tuple[str, str], ...]) -> tuple[object, ...]:
        parts = dict(version)
        space, kind = parts.get("space", ""), parts.get("desc", "")
        tissues = not parts.keys() & {"desc", "seg", "atlas"} or kind == "ribbon"
        order = [*_SEGMENTATIONS, kind].index(kind)
        return (
            tissues,
            space not in _NATIVE_SPACES,
            -counts[version],
            order,
            "crop" not in space,
            version,
        )

    if not counts:
        return ()
    chosen = min(counts, key=rank)
    name = "_".join(value if key == "suffix" else f"{key}-{value}" for key, value in chosen)
    if len(counts) > 1:
        notes.repair(f"{folder}: of its {len(counts)} kinds of segmentation, *_{name} was used.")
    if dict(chosen).get("space", "") not in _NATIVE_SPACES:
        notes.warn(f"{folder}: *_{name} is in a template's space, so sizes are not the subjects'.")
    return chosen


def _surfaces(place: Path, notes: Notes) -> Scan:
    if not any(place.glob("surf/sub-*.surf.gii")):
        return {"subject": place / "anat"} if any(place.glob("anat/*.surf.gii")) else {}
    files: Scan = {}  # HippUnfold's sheets, which have no white and pial surfaces
    for side in SIDE_NAMES:
        hemisphere = Hemisphere(place, side, notes)
        for kind in ("surface", "thickness"):
            if file := hemisphere.find(INPUTS[kind].freesurfer[0]):
                files[f"{side}_{kind}"] = file
    return files


def subjects(folder: Path, entries: list[Path], notes: Notes) -> list[Scan]:
    """FreeSurfer's, FastSurfer's and the HCP's folders, one for each scan."""
    folders = []
    for entry in entries:
        parts = ("mri", "surf", "MNINonLinear")
        if entry.name in ("mri", "T1w", "MNINonLinear") or not entry.is_dir():
            continue
        if subject_labels(entry) or any((entry / part).is_dir() for part in parts):
            if _TEMPLATES.fullmatch(entry.name):
                notes.warn(f"{entry}: this is a template, and was left out of the cohort.")
            else:
                folders.append(entry)
    people = _time_points(folder, folders, notes)
    labels = {entry: subject_labels(entry) for entry in people}
    scans: list[Scan] = []
    for entry, person in people.items():
        scans.append({"id": entry.name, "subject": entry})
        if any(labels.values()):
            # An unsegmented subject stands for its labels, so that reading them says what it lacks.
            scans[-1]["labels"] = labels[entry] or entry
        if any(people.values()):
            scans[-1]["person"] = person or entry.name
    return scans


def _time_points(folder: Path, folders: list[Path], notes: Notes) -> dict[Path, str]:
    """The folders that are scans, each with its longitudinal base if it has one.

    A base is an average of a person's scans. TP.long.BASE takes the place of TP.
    """
    longs = {entry.name: entry.name.partition(".long.") for entry in folders}
    person = {name: base for name, (_, mark, base) in longs.items() if mark}
    redone = {longs[name][0] for name in person}
    bases = set(person.values())
    for entry in folders:
        if entry.name not in person and (lists := sorted(entry.glob("base-tps*"))):
            bases.add(entry.name)
            person |= dict.fromkeys(lists[0].read_text("utf-8", "replace").split(), entry.name)
    scans = [entry for entry in folders if entry.name not in bases | redone]
    if len(scans) < len(folders):
        count = len({person.get(entry.name, entry.name) for entry in scans})
        notes.repair(
            f"{folder}: these are {len(scans)} longitudinal scans of {count} "
            f"{'person' if count == 1 else 'people'}. Bases and first passes are no further scans, "
            f"and were left out: {listed([e.name for e in folders if e not in scans])}."
        )
    if redone and (single := [entry.name for entry in scans if ".long." not in entry.name]):
        notes.warn(
            f"{folder}: there is no .long. folder for {listed(single)}, so the cross-sectional one "
            "was used. The two kinds of processing give different sizes."
        )
    return {entry: person.get(entry.name, "") for entry in scans}


def first(folder: Path, entries: list[Path], notes: Notes) -> list[Scan]:
    """FSL FIRST's segmentations, or where it left none, its meshes."""
    files = _with_nested(entries, "*_first*")
    if labels := {file: m[1] for file in files if (m := _FIRST_LABELS.fullmatch(file.name))}:
        return _labelled(folder, entries, labels)
    meshes = {file: m for file in files if (m := FIRST_MESH.fullmatch(file.name))}
    if len({mesh["structure"] for mesh in meshes.values()}) < 2 and _are_all(meshes, entries):
        return []
    scans: dict[str, Scan] = {}
    for file, name in _scan_ids(folder, {f: m["scan"] for f, m in meshes.items()}).items():
        scans.setdefault(name, {"id": name})[canonical_name(meshes[file]["structure"])] = file
    return list(scans.values())


def synthseg(folder: Path, entries: list[Path], notes: Notes) -> list[Scan]:
    """SynthSeg's segmentations, without its inputs, posteriors and resampled images."""
    files = _with_nested(entries, "*[sS]ynth[sS]eg*")
    return _labelled(
        folder, entries, {f: m[1] for f in files if (m := _SYNTHSEG.fullmatch(f.name))}
    )


def _with_nested(entries: list[Path], pattern: str) -> list[Path]:
    """The entries, and the matching files one or two folders further down."""
    folders = [entry for entry in entries if entry.is_dir()]
    below = (
        file for each in folders for depth in ("", "*/") for file in each.glob(depth + pattern)
    )
    return visible([*entries, *below])


def _labelled(folder: Path, entries: list[Path], names: dict[Path, str]) -> list[Scan]:
    if _are_all(names, entries):
        return []
    return [{"id": name, "labels": file} for file, name in _scan_ids(folder, names).items()]


def _are_all(files: Iterable[Path], entries: list[Path]) -> bool:
    """Whether these are just a plain folder's files, whose ids are their whole names."""
    return set(files) == set(filter(file_kind, entries))


def _scan_ids(folder: Path, names: dict[Path, str]) -> dict[Path, str]:
    """The scans' names, or their folders' where each has its own."""
    tops = {file: file.relative_to(folder).parts[0].removesuffix(".anat") for file in names}
    pairs = {(tops[file], name) for file, name in names.items()}
    if all(file.parent != folder for file in names) and len(pairs) == len(set(tops.values())):
        return tops
    if len({(file.parent, name) for file, name in names.items()}) == len(set(names.values())):
        return names
    return {f: "_".join([*f.relative_to(folder).parts[:-1], name]) for f, name in names.items()}


def file_kind(file: Path) -> tuple[str, str] | None:
    """The column that a label volume or surface fills, and its name without the format's ending."""
    name = file.name.lower()
    if file.is_dir() or name.endswith((".img", ".img.gz")):  # A pair is listed by its header.
        return None
    for column, kind in INPUTS.items():
        if (suffix := next(filter(name.endswith, kind.suffixes), None)) and not is_overlay(file):
            return column, file.name[: -len(suffix)]
    return None


def files(folder: Path, entries: list[Path], notes: Notes) -> list[Scan]:
    """Label volumes and surfaces, with their names as ids."""
    kinds = {entry: kind for entry in entries if (kind := file_kind(entry))}
    volumes = [entry for entry, (column, _) in kinds.items() if column == "labels"]
    if labels := [file for file in volumes if entities(file.name)["suffix"] == "dseg"]:
        if others := [file for file in volumes if file not in labels]:
            names = listed([file.name for file in others])
            notes.repair(f"{folder}: only *_dseg volumes were taken as labels, and not {names}.")
        kinds = {entry: kind for entry, kind in kinds.items() if entry not in others}
    scans: dict[str, Scan] = {}
    for entry, (column, stem) in kinds.items():
        scan = scans.setdefault(stem, {"id": stem})
        if column in scan:
            raise InputError(
                f"{folder}: {Path(scan[column]).name} and {entry.name} would both have the id "
                f"{stem}. Remove one, or give a table with a row for each scan."
            )
        scan[column] = entry
    return list(scans.values())


def _gifti_folders(entries: Sequence[Path]) -> list[Scan]:
    """Folders that each hold one subject's surfaces, under names that tell the hemisphere."""
    return [
        {"id": entry.name, "subject": entry}
        for entry in entries
        if entry.is_dir() and any(Hemisphere(entry, hemi).files for hemi in SIDE_NAMES)
    ]


def plain(folder: Path, entries: list[Path], notes: Notes) -> list[Scan]:
    """Files, or folders of GIFTI files, whichever are more."""
    return max(files(folder, entries, notes), _gifti_folders(entries), key=len)


LAYOUTS: dict[str, Layout] = {
    "BIDS derivatives": bids,
    "subjects' folders": subjects,
    "FSL FIRST's output": first,
    "SynthSeg's output": synthseg,
    "a plain folder": plain,
}
