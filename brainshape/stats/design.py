"""A linear model's design, built from the names of a table's columns.

::

    design = build_design(cohort, DesignSettings(group="diagnosis", covariates=("age",)), notes)
    values = values[design.rows]               # Subjects without a covariate are left out.
    permutations = design.permutations(1000, seed=0)

Build it before any long work, as that is when a bad design is refused.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.errors import InputError
from brainshape.notes import Notes
from brainshape.stats.permutations import Permutations, class_numbers, draw_permutations
from brainshape.stats.settings import DesignSettings, GroupSettings
from brainshape.stats.variables import Subjects, Variable, listed, read_variable

_DEPENDENT = 1e-7  # the share of a column's length that others leave unexplained
_NEARLY_DEPENDENT = 0.22  # the same, at a variance inflation of about 20

Term = tuple[str, ...]  # the columns that are multiplied


@dataclass(frozen=True, eq=False)
class Design:
    """The columns that are tested, and those adjusted for. Together they have full rank."""

    tested: Floats  # (n, q): a t test if q is 1, and otherwise an F test
    nuisance: Floats  # (n, r): the constant first, except in a one-sample test
    rows: Ints  # (n,): the rows of the table that are used
    strata: Ints | None = None  # (n,)
    groups: Ints | None = None  # (n,) places in `levels`, if groups are what is tested
    levels: tuple[str, ...] = ()  # the reference first
    one_sample: bool = False
    names: tuple[str, ...] = ()  # of the tested columns, then of the nuisance ones
    description: str = ""  # such as "patient minus control, adjusted for age"

    @classmethod
    def of(cls, tested: Floats, covariates: Floats | None = None) -> "Design":
        """From arrays with a value or a row for each subject. The constant is added."""
        size = len(tested)
        given = [] if covariates is None else [covariates]
        nuisance = np.column_stack([np.ones(size), *given])
        return cls(np.asarray(tested, float).reshape(size, -1), nuisance, np.arange(size))

    @property
    def matrix(self) -> Floats:
        """(n, q + r), in the order of `names`."""
        return np.c_[self.tested, self.nuisance]

    def permutations(self, count: int, seed: int, *, exact: bool = True) -> Permutations:
        """The relabellings that this design allows: signs are flipped for one sample."""
        return draw_permutations(
            self.matrix, count, seed, strata=self.strata, flip=self.one_sample, exact=exact
        )


def build_design(table: Subjects, settings: GroupSettings, notes: Notes) -> Design:
    """The design that the settings name, for a `Cohort` with one row a subject.

    An interaction brings its parts with it as covariates. Strata are adjusted for too, so that a
    column which pairs the scans gives a paired test.
    """
    full = DesignSettings.from_record(settings.record())
    tested, adjusted = _terms(table, full, notes)
    named = dict.fromkeys([*tested, *itertools.chain(*adjusted), *full.strata])
    factors = {name.casefold() for name in (full.group, *full.strata, *full.categorical)}
    variables = {
        name: read_variable(table, name, name.casefold() in factors, notes) for name in named
    }
    if full.compare:
        variables[full.group] = variables[full.group].only(full.compare, table.path)
    rows = _complete_rows(table, variables, notes)
    variables = {name: variable.at(rows) for name, variable in variables.items()}
    if full.compare:
        variables[full.group].only(full.compare, table.path)
    for name in tested:
        variables[name].require_testable(table.path)

    columns: dict[str, Floats] = {} if full.one_sample else {"the constant": np.ones(len(rows))}
    for term in adjusted:
        added = _columns(term, variables)
        if not added and term != (full.group,):
            notes.warn(f"{table.path}: {':'.join(term)} is the same for everyone, and was ignored.")
        columns |= added
    interest: dict[str, Floats]
    interest = _columns(tested, variables) if tested else {"the mean": np.ones(len(rows))}
    _require_room(table, len(rows), len(columns) + len(interest))
    _require_independent(table, columns | interest, notes)
    strata = None
    if full.strata:
        strata = class_numbers(np.column_stack([variables[name].values for name in full.strata]))
        columns |= _stratum_columns(strata, columns)
        if any(_unexplained(own, list(columns.values())) < _DEPENDENT for own in interest.values()):
            raise InputError(
                f"{table.path}: {':'.join(tested)} does not vary within the strata of "
                f"{listed(full.strata)}, so nothing can be permuted. Choose other strata, or none."
            )
        _require_room(table, len(rows), len(columns) + len(interest))
    factor = variables[tested[0]] if len(tested) == 1 and variables[tested[0]].levels else None
    return Design(
        np.column_stack(list(interest.values())),
        np.reshape(list(columns.values()), (len(columns), len(rows))).T,
        rows,
        strata,
        factor.values.astype(int) if factor else None,
        factor.levels if factor else (),
        full.one_sample,
        (*interest, *columns),
        _description(
            tested, factor, [term for term in adjusted if _columns(term, variables)], full
        ),
    )


def _terms(table: Subjects, settings: DesignSettings, notes: Notes) -> tuple[Term, list[Term]]:
    """The term that is tested (empty for one sample), and those that are adjusted for."""
    if not settings.asks_for_test:
        raise InputError(
            f"{table.path}: nothing was named to be tested. Name the column of groups, or a "
            f"predictor, among {listed(table.columns)}."
        )
    if settings.one_sample and settings.predictor:
        raise InputError("Both a predictor and a one-sample test were asked for. Choose one.")
    if settings.one_sample and settings.strata:
        raise InputError(
            "A one-sample test flips signs, and has no strata. Name them as covariates."
        )
    if settings.compare and not settings.group:
        raise InputError("Groups to compare were given without their column. Name it as the group.")
    spellings = {name.casefold(): name for name in (*settings.strata, settings.group)}

    def term(text: str) -> Term:
        parts = [text] if table.has(text) else [part.strip() for part in re.split("[:*]", text)]
        return tuple(sorted(spellings.setdefault(part.casefold(), part) for part in parts))

    tested = () if settings.one_sample else term(settings.predictor or settings.group)
    given = [term(text) for text in settings.covariates]
    if tested in given:
        raise InputError(
            f"{table.path}: {':'.join(tested)} is both tested and a covariate. "
            "Remove it from the covariates."
        )
    if settings.group and settings.group not in tested:
        if (settings.group,) not in given and len(settings.compare) != 1:
            what = settings.predictor or "the mean"
            notes.warn(f"{table.path}: {what} is tested, and {settings.group} only adjusted for.")
        given.append((settings.group,))
    parts = (
        part
        for whole in (tested, *given)
        for size in range(1, len(whole) + 1)
        for part in itertools.combinations(whole, size)
    )
    return tested, [part for part in dict.fromkeys(parts) if part != tested]


def _complete_rows(table: Subjects, variables: dict[str, Variable], notes: Notes) -> Ints:
    kept = np.ones(len(table.rows), bool)
    for variable in variables.values():
        kept &= variable.chosen
    for name, variable in variables.items():
        if (lacking := kept & np.isnan(variable.values)).any():
            ids = [table.rows[index].id for index in np.flatnonzero(lacking).tolist()]
            notes.warn(f"{table.path}: left out for having no {name}: {listed(ids)}.")
            kept &= ~lacking
        if not kept.any():
            raise InputError(f"{table.path}: nobody is left with a value for {name}. Fill it in.")
    return np.flatnonzero(kept)


def _columns(term: Term, variables: dict[str, Variable]) -> dict[str, Floats]:
    products = itertools.product(*(variables[name].columns().items() for name in term))
    return {
        ":".join(name for name, _ in parts): np.prod([own for _, own in parts], axis=0)
        for parts in products
    }


def _stratum_columns(strata: Ints, columns: dict[str, Floats]) -> dict[str, Floats]:
    """Centred indicators of the strata, without those that the other columns already imply."""
    added: dict[str, Floats] = {}
    for stratum in range(1, strata.max() + 1):
        column = (strata == stratum) - np.mean(strata == stratum)
        if _unexplained(column, [*columns.values(), *added.values()]) > _DEPENDENT:
            added[f"stratum {stratum + 1}"] = column
    return added


def _unexplained(column: Floats, others: Sequence[Floats]) -> float:
    length = np.linalg.norm(column)
    if not len(others) or not length:
        return float(length > 0)
    basis = np.column_stack([own / np.linalg.norm(own) for own in others])
    return float(np.linalg.norm(column - basis @ np.linalg.lstsq(basis, column)[0]) / length)


def _require_room(table: Subjects, subjects: int, columns: int) -> None:
    if subjects <= columns:
        raise InputError(
            f"{table.path}: {subjects} subjects are too few for a model with {columns} terms. "
            "Add subjects, or use fewer covariates."
        )


def _require_independent(table: Subjects, columns: dict[str, Floats], notes: Notes) -> None:
    names, values = list(columns), list(columns.values())
    for index, name in enumerate(names):
        left = _unexplained(values[index], values[:index])
        if left >= _NEARLY_DEPENDENT:
            continue
        without = [values[:other] + values[other + 1 : index] for other in range(index)]
        culprits = [
            other
            for other, rest in zip(names, without, strict=False)
            if _unexplained(values[index], rest) > max(1.5 * left, _DEPENDENT)
        ]
        others = listed(culprits) or "the other terms"
        if left < _DEPENDENT:
            raise InputError(
                f"{table.path}: {name} is collinear with {others}, so their effects cannot be "
                "told apart. Remove one of them from the model."
            )
        notes.warn(f"{table.path}: {name} is nearly collinear with {others}, which costs power.")


def _description(
    tested: Term, factor: Variable | None, adjusted: Sequence[Term], settings: DesignSettings
) -> str:
    if factor and len(factor.levels) == 2:
        text = f"{factor.levels[1]} minus {factor.levels[0]}"
    elif factor:
        text = f"any difference among {listed(factor.levels)}"
    elif len(tested) > 1:
        text = f"the interaction of {listed(tested)}"
    else:
        text = f"the slope with {tested[0]}" if tested else "the mean against zero"
    if len(settings.compare) == 1:
        text += f" in {settings.compare[0]}"
    if adjusted:
        text += f", adjusted for {listed([':'.join(term) for term in adjusted])}"
    return text + f", within strata of {listed(settings.strata)}" * bool(settings.strata)
