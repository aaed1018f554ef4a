"""Refusing a design whose effect cannot be estimated or permuted, with the reason."""

from collections.abc import Collection, Sequence

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.errors import InputError
from brainshape.notes import Notes
from brainshape.stats.people import People
from brainshape.stats.settings import GroupSettings
from brainshape.stats.variables import Subjects, listed

DEPENDENT = 1e-7  # the share of a column's length that others leave unexplained
_NEARLY_DEPENDENT = 0.22  # the same, at a variance inflation of about 20

Term = tuple[str, ...]  # the columns that are multiplied


def require_permutable(
    table: Subjects,
    strata: Ints,
    columns: dict[str, Floats],
    interest: dict[str, Floats],
    tested: Term,
    settings: GroupSettings,
) -> None:
    within = People(strata)
    others = [within.changes(column) for name, column in columns.items() if name[:8] != "stratum "]
    others = [column for column in others if np.linalg.norm(column) > DEPENDENT]
    for column in interest.values():
        changes = within.changes(column)
        left = _unexplained(changes, others) * np.linalg.norm(changes) / np.linalg.norm(column)
        if left < DEPENDENT:
            raise InputError(
                f"{table.path}: {':'.join(tested)} does not vary within the strata of "
                f"{listed(settings.strata)}, so nothing can be permuted. Choose other strata, or "
                "none. If they are people with several scans, name that column as the person."
            )
    require_room(table, len(strata), len(columns) + len(interest))


def require_changes(
    table: Subjects,
    people: People,
    columns: dict[str, Floats],
    interest: dict[str, Floats],
    notes: Notes,
) -> None:
    """Refuse an effect within people that their changes cannot show."""
    changes = {
        name: people.changes(column)
        for name, column in (columns | interest).items()
        if name in interest or people.varies(column)
    }
    if (count := int(people.changing.sum())) <= max(len(interest), 1):
        raise InputError(
            f"{table.path}: {listed(list(interest))} changes within people, but only {count} of "
            "them have several scans. Add scans, or keep one for each person."
        )
    independent = require_estimable(table, changes, interest, notes, " within people")
    require_room(table, len(people.reduction(np.arange(len(people.numbers)))[1]), independent)


def require_estimable(
    table: Subjects, columns: dict[str, Floats], interest: Collection[str], notes: Notes, where: str
) -> int:
    """As `require_independent`, but covariates may repeat each other. Returns the rank."""
    kept: dict[str, Floats] = {}
    for name, column in columns.items():
        if name in interest or _unexplained(column, list(kept.values())) > DEPENDENT:
            kept[name] = column
    require_independent(table, kept, notes, where, interest)
    return len(kept)


def require_room(table: Subjects, subjects: int, columns: int) -> None:
    if subjects <= columns:
        raise InputError(
            f"{table.path}: {subjects} subjects are too few for a model with {columns} terms. "
            "Add subjects, or use fewer covariates."
        )


def require_independent(
    table: Subjects,
    columns: dict[str, Floats],
    notes: Notes,
    where: str = "",
    only: Collection[str] = (),
) -> None:
    names, values = list(columns), list(columns.values())
    for index, name in enumerate(names):
        if only and name not in only:
            continue
        left = _unexplained(values[index], values[:index])
        if left >= _NEARLY_DEPENDENT:
            continue
        without = [values[:other] + values[other + 1 : index] for other in range(index)]
        culprits = [
            other
            for other, rest in zip(names, without, strict=False)
            if _unexplained(values[index], rest) > max(1.5 * left, DEPENDENT)
        ]
        others = listed(culprits) or "the other terms"
        others += where
        if left < DEPENDENT:
            raise InputError(
                f"{table.path}: {name} is collinear with {others}, so their effects cannot be "
                "told apart. Remove one of them from the model."
            )
        notes.warn(f"{table.path}: {name} is nearly collinear with {others}, which costs power.")


def _unexplained(column: Floats, others: Sequence[Floats]) -> float:
    length = np.linalg.norm(column)
    if not len(others) or not length:
        return float(length > 0)
    basis = np.column_stack([column / np.linalg.norm(column) for column in others])
    return float(np.linalg.norm(column - basis @ np.linalg.lstsq(basis, column)[0]) / length)
