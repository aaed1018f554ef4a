"""People with several scans, and how their scans become independent observations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from brainshape.arrays import Floats, Ints, Mask, Values
from brainshape.stats.variables import Variable

LEAST_WITHIN = 0.1  # of a variable's variance, for its effect to be sought within people


@dataclass(frozen=True, eq=False)
class People:
    """Whose each of a design's n scans is, and whether the effect lies between or within them."""

    numbers: Ints  # (n,) from 0, with none skipped
    within: bool = False
    clock: Floats | None = None  # (n,): if only this changes within a person, such as time
    matched: bool = False  # if they are really matched sets of different people

    @property
    def counts(self) -> Ints:
        """(n_people,): each person's number of scans."""
        return np.bincount(self.numbers)

    @property
    def firsts(self) -> Ints:
        """(n_people,): each person's first scan."""
        return np.unique(self.numbers, return_index=True)[1]

    @property
    def changing(self) -> Mask:
        """(n_people,): who has a change to show."""
        if self.clock is None:
            return self.counts > 1
        return np.bincount(self.numbers, self.clock != self.clock[self.firsts][self.numbers]) > 0

    def varies(self, values: Values) -> bool:
        """Whether the (n, ...) values differ among anyone's scans."""
        return bool((values != values[self.firsts][self.numbers]).any())

    def share_within(self, variable: Variable) -> float:
        """The share of a variable's variance that lies within people."""
        columns = np.column_stack(list(variable.columns().values()))
        return float(np.sum(self.changes(columns) ** 2) / np.sum(columns**2))

    def testing(self, term: Sequence[Variable], columns: Floats) -> "People":
        """As a model with these (n, k) columns needs them, if it tests the product of `term`."""
        least = 1e-9 if self.matched else LEAST_WITHIN
        changing = [variable for variable in term if self.share_within(variable) >= least]
        if not changing:
            return self
        if len(changing) > 1 or len(changing[0].levels) > 2:
            return replace(self, within=True)
        along = replace(self, within=True, clock=changing[0].values)
        kept = np.sum((along.reduction(np.arange(len(columns)))[0] @ columns) ** 2, axis=0)
        lost = np.sum(self.changes(columns) ** 2, axis=0) - kept
        whole = (lost <= 1e-12 * np.sum(columns**2, axis=0)).all()
        return along if whole else replace(self, within=True)

    def means(self, values: Floats) -> Floats:
        """(n_people, ...) means of the scans' (n, ...) values."""
        shares = 1 / self.counts[self.numbers]
        return sparse.csr_array((shares, (self.numbers, np.arange(len(shares))))) @ values

    def changes(self, values: Floats) -> Floats:
        """(n, ...) values without their person's mean."""
        return values - self.means(values)[self.numbers]

    def reduction(self, scans: Ints) -> tuple[sparse.csr_array, Ints]:
        """The (m, len(scans)) matrix that makes observations of these scans, and whose each is.

        Between people an observation is a person's mean. Within them it is their change along the
        clock, or else each of their Helmert contrasts. The second array has a scan of that person.
        """
        rows: list[tuple[Ints, Floats]] = []
        for places in members(self.numbers[scans]):
            if not self.within:
                rows.append((places, np.full(len(places), 1 / len(places))))
            elif self.clock is None:
                rows += [(places, contrast) for contrast in linalg.helmert(len(places))]
            elif np.ptp(times := self.clock[scans[places]]) > 0:
                times = times - times.mean()
                rows.append((places, times / np.linalg.norm(times)))
        if not rows:
            return sparse.csr_array((0, len(scans))), scans[:0]
        columns, weights = map(np.concatenate, zip(*rows, strict=True))
        starts = np.cumsum([0, *(len(places) for places, _ in rows)])
        matrix = sparse.csr_array((weights, columns, starts), shape=(len(rows), len(scans)))
        return matrix, scans[columns[starts[:-1]]]


def members(labels: Ints) -> list[Ints]:
    """The places of each label that occurs, by rising label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
