"""Whose scan each row of a cohort is."""

import re

from brainshape.stats.variables import Subjects

_PERSON_COLUMNS = (
    "subject", "person", "participant", "fsid-base",
    "subject_id", "person_id", "participant_id", "patient_id", "ptid", "rid",
)  # fmt: skip
_IN_AN_ID = re.compile(
    r"(sub-[^\W_]+)_(?:ses|acq|run)-.*|.+\.long\.(.+)"
)  # BIDS; FreeSurfer's longitudinal


def person_ids(cohort: Subjects, column: str = "") -> tuple[list[str], str]:
    """Each row's person, and what told them, in words; nothing if it is simply the id.

    A `column` that is named decides. Otherwise it is the first of these that gives someone two
    scans: the id, a column such as `subject`, the person's part of a BIDS or FreeSurfer id.
    """
    ids = [row.id for row in cohort.rows]

    def under(name: str) -> tuple[list[str], str]:
        return [row.text(name) or row.id for row in cohort.rows], f"the column {name}"

    if column:
        return under(column)
    parts = [_IN_AN_ID.fullmatch(name) for name in ids]
    in_ids = [part[1] or part[2] if part else name for part, name in zip(parts, ids, strict=True)]
    options = [
        (ids, ""),
        *map(under, filter(cohort.has, _PERSON_COLUMNS)),
        (in_ids, "a part of each id"),
    ]
    return next((option for option in options if len(set(option[0])) < len(ids)), options[0])
