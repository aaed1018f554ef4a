"""Finding one hemisphere's GIFTI files among the sets that a pipeline writes side by side."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from brainshape.errors import InputError

_ANATOMY = {
    "white": "white", "smoothwm": "white", "wm": "white", "pial": "pial", "pia": "pial",
    "midthickness": "mid", "graymid": "mid", "mid": "mid",
}  # fmt: skip
_QUALIFIERS = {"reg", "h", "k", "inflated", "very", "a2009s", "dktatlas", "thresh", "msmsulc"}
_DENSITY = re.compile(r"\d+k|\dp?\d*mm|native|unfoldiso")
# Words in which the sets of one scan differ. Sets that differ in any other are not chosen between.
_VARIANT = re.compile(
    rf"{_DENSITY.pattern}|space|den|desc|label|fs|lr|fslr|fsnative|fsaverage\d?|t[12]w|mni\w*"
    r"|msm\w+|dhcp\w*|preproc|corobl|unfold(ed)?|hipp|dentate"
)
_NATIVE = {"t1w", "t2w", "fsnative"}
# Where the HCP keeps each mesh: the surfaces of true size under T1w, and the maps in the other.
_HCP_FOLDERS = (
    ("T1w/fsaverage_LR32k", "MNINonLinear/fsaverage_LR32k"),
    ("T1w/Native", "MNINonLinear/Native"),
    ("MNINonLinear",),
    ("fsaverage_LR32k",),
    ("Native",),
)


def surface_folders(subject: Path) -> list[Path]:
    """The folders that hold a subject's surfaces and maps, the preferred first."""
    plain = [subject / "surf", subject / "label", subject / "metric", subject]
    if (subject / "surf").is_dir() or _has_gifti(subject):
        return plain
    for names in (("anat",), *_HCP_FOLDERS):
        if folders := [subject / name for name in names if _has_gifti(subject / name)]:
            return folders
    sessions = [
        folder
        for name in ("anat", "surf")
        for folder in sorted(subject.glob(f"ses-*/{name}"))
        if _has_gifti(folder)
    ]
    if len(sessions) > 1:
        raise InputError(
            f"{subject}: both {sessions[0].parent.name} and {sessions[1].parent.name} have "
            "surfaces. Give the folder of one session."
        )
    return sessions or plain


def _has_gifti(folder: Path) -> bool:
    return any(folder.glob("*.gii*"))


def words_of(stem: str) -> frozenset[str]:
    """The parts of a name between dots, hyphens and underscores."""
    return frozenset(re.split(r"[._-]", stem))


class SurfaceSet:
    """One whole set of a hemisphere's surfaces, and the maps that fit its vertices.

    The fullest set is taken; among those the native one, and the plain one before MSMAll.
    """

    def __init__(self, folder: Path, words: dict[Path, frozenset[str]]) -> None:
        self._folder, self._words = folder, words
        kinds: dict[frozenset[str], dict[str, Path]] = {}
        for file, parts in words.items():
            for word in parts & _ANATOMY.keys():
                kinds.setdefault(parts - {word}, {}).setdefault(_ANATOMY[word], file)
        self.chosen: list[Path] = []  # its anatomical surfaces, if there were other sets
        self._key: frozenset[str] = frozenset()
        if len({_without_variants(key) for key in kinds}) == 1:
            self._key = min(kinds, key=lambda key: _rank(key, kinds[key]))
            self.chosen = list(kinds[self._key].values()) if len(kinds) > 1 else []

    def find(self, spelling: str, name: str) -> Path | None:
        """The set's file with the words of `spelling`. Refuses if two fit as well."""
        wanted = words_of(spelling)
        fitting = [
            file
            for file, parts in self._words.items()
            if wanted <= parts and (parts - self._key) & _QUALIFIERS <= wanted and self._fits(parts)
        ]
        if not fitting:
            return None
        best = min(fitting, key=self._distance)
        for other in fitting:
            tied = not self._key or self._distance(other) == self._distance(best)
            if tied and self._words[other] != self._words[best]:
                raise InputError(
                    f"{self._folder}: both {best.name} and {other.name} could be {name}. "
                    "Keep one scan's surfaces in a folder."
                )
        return best

    def _fits(self, parts: frozenset[str]) -> bool:
        if not self.chosen:
            return True
        if anatomy := parts & _ANATOMY.keys():
            return parts - anatomy == self._key
        # A sphere's name tells what it is registered to, and only its density tells its mesh.
        told = {"hipp", "dentate"} if "sphere" in parts else {"hipp", "dentate", "msmall"}
        return _densities(parts) == _densities(self._key) and parts & told == self._key & told

    def _distance(self, file: Path) -> int:
        """How unlike the set's a name is. FreeSurfer's registration is the one to fsaverage."""
        return len((self._words[file] ^ self._key) - {"space", "desc", "fsaverage"})


def _densities(parts: Iterable[str]) -> set[str]:
    return {part for part in parts if _DENSITY.fullmatch(part)} - {"native"}


def _without_variants(key: frozenset[str]) -> frozenset[str]:
    return frozenset(word for word in key if not _VARIANT.fullmatch(word))


def _rank(key: frozenset[str], kinds: Iterable[str]) -> tuple[Any, ...]:
    resampled = "space" in key and not key & _NATIVE
    return (
        -len({"white", "pial"} & set(kinds)),
        bool(key & {"unfold", "unfolded", "dentate"}),
        resampled,
        bool(_densities(key)),
        not key & {"32k", "0p5mm"},
        len(key),
        sorted(key),
    )
