"""Which hemisphere a file belongs to, by its header or its name."""

import re
from pathlib import Path

from brainshape.errors import InputError
from brainshape.io.reading import AnyPath, refusing_damage, unzipped
from brainshape.notes import Notes

SIDE_NAMES = {"lh": "left", "rh": "right"}
# The surest marks first: BIDS, FreeSurfer, words, then the HCP's and FIRST's single letters.
_MARKS = (
    re.compile(r"(?i)(?<![a-z\d])hemi-([lr])(?![a-z\d])"),
    re.compile(r"(?i)(?<![a-z\d])([lr])h(?![a-z\d])"),
    re.compile(r"(?i:(?<![a-z])(l(?=eft)|r(?=ight))(?:eft|ight))(?![a-z])"),
    re.compile(r"(?i)(?<![a-z\d])(?<!sub-)(?<!ses-)(?<!acq-)([lr])(?![a-z\d])"),
)
_IN_GIFTI = re.compile(
    rb"AnatomicalStructurePrimary(?:\]\]>)?\s*</Name>\s*<Value>\s*(?:<!\[CDATA\[)?\w*?(Left|Right)\b"
)


def side_in_name(name: str) -> str:
    """ "lh", "rh", or "" where a file's name gives neither side or both."""
    for mark in _MARKS:
        if sides := {letter.lower() + "h" for letter in mark.findall(name)}:
            return sides.pop() if len(sides) == 1 else ""
    return ""


def side_of(path: AnyPath, notes: Notes | None = None) -> str:
    """As `side_in_name`, or else by a GIFTI file's header. A disagreement is reported."""
    file = Path(path)
    named = side_in_name(file.name)
    if not (file.name.lower().endswith((".gii", ".gii.gz")) and file.is_file()):
        return named
    with refusing_damage(file, "a GIFTI file"):
        stated = {word[:1].decode().lower() + "h" for word in _IN_GIFTI.findall(unzipped(file))}
    header = stated.pop() if len(stated) == 1 else ""
    if named and header and named != header and notes:
        notes.warn(
            f"{file}: its name says {SIDE_NAMES[named]} ({named}), but its header says "
            f"{SIDE_NAMES[header]} ({header}). Check which hemisphere it is."
        )
    return named or header


def on_other_side(file: Path) -> Path:
    """The file beside this one whose name has the other hemisphere's mark."""
    words = {"left": "right", "Left": "Right", "LEFT": "RIGHT", "l": "r", "L": "R"}
    words |= {right: left for left, right in words.items()}

    def exchanged(mark: re.Match[str]) -> str:
        if mark[0] in words:
            return words[mark[0]]
        return (
            mark.string[mark.start() : mark.start(1)]
            + words[mark[1]]
            + mark.string[mark.end(1) : mark.end()]
        )

    mark = next((mark for mark in _MARKS if mark.search(file.name)), None)
    if not mark or not (other := file.with_name(mark.sub(exchanged, file.name))).is_file():
        raise InputError(
            f"{file}: the other hemisphere's file is not beside it. Name them alike, such as "
            "lh.white and rh.white, or choose one hemisphere."
        )
    return other


def check_side(file: Path, side: str, notes: Notes) -> None:
    """Warn of a file from the other hemisphere than `side`, that of the surface it is laid on."""
    if side and (other := side_of(file, notes)) not in ("", side):
        notes.warn(
            f"{file}: this is of the {SIDE_NAMES[other]} hemisphere ({other}), but is used on the "
            f"{SIDE_NAMES[side]} ({side}). Unless the template is symmetric, its vertices are "
            "other places."
        )
