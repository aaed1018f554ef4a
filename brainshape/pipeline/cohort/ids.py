"""The one rule by which scans are matched to the ids of another table."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection

ID_HEADINGS = ("id", "participant_id", "subject_id", "fsid")


def match_ids(scans: Collection[str], ids: Collection[str]) -> dict[str, str]:
    """Each scan's id among `ids`, for those that have one.

    The scan's whole name is tried first, then its start: sub-01_ses-2 is described by sub-01.
    Letter case, a leading sub- and leading zeros may differ, if only one match is then possible.
    """
    exact = {unicodedata.normalize("NFC", name): name for name in ids}
    whole = {scan: unicodedata.normalize("NFC", scan) for scan in scans}
    names = set(whole.values())
    stems = {scan: _stems(name, names) for scan, name in whole.items()}
    # Outside BIDS a start may be anything, such as a site's number, so it must be spelt exactly.
    loose_stems = {scan: stems[scan][: None if _is_bids(scan) else 1] for scan in scans}
    used = {stem for options in stems.values() for stem in options}
    ours, theirs = defaultdict(set), defaultdict(list)
    for options in loose_stems.values():
        for stem in set(options) - exact.keys():
            ours[_loose(stem)].add(stem)
    for name in exact.keys() - used:
        theirs[_loose(name)].append(exact[name])
    matches = {}
    for scan, options in stems.items():
        for stem in options:
            if stem in exact:
                matches[scan] = exact[stem]
                break
            key = _loose(stem)
            if stem in loose_stems[scan] and len(ours[key]) == len(theirs[key]) == 1:
                matches[scan] = theirs[key][0]
                break
    return matches


def is_plain_match(scan: str, name: str) -> bool:
    """Whether a match needs no remark: the same id, or the start of a BIDS name."""
    scan, name = (unicodedata.normalize("NFC", text) for text in (scan, name))
    return scan == name or (_is_bids(scan) and scan.startswith(f"{name}_"))


def _stems(name: str, scans: Collection[str]) -> list[str]:
    """The name and its starts, the longest first. Another scan's name describes only that scan."""
    starts = [name[: end.start()] for end in re.finditer(r"(?<=.)[_.]", name)]
    return [name, *(start for start in reversed(starts) if _is_bids(name) or start not in scans)]


def _is_bids(name: str) -> bool:
    return name.casefold().startswith("sub-")


def _loose(name: str) -> str:
    return name.casefold().removeprefix("sub-").lstrip("0")
