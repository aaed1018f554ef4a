"""A design as orthonormal columns over independent observations.

An observation is a scan if everyone has one. Otherwise it is a person's mean, for an effect between
people, or their change, for an effect within them. Only a model of several changes, such as three
visits or a curve, leaves a person more than one observation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from brainshape.arrays import Floats, Ints, Mask
from brainshape.stats.design import Design
from brainshape.stats.people import People, members
from brainshape.stats.permutations import Permutations, class_numbers


@dataclass(frozen=True, eq=False)
class Basis:
    """For the scans that are present, as m observations."""

    design: Design
    reduction: sparse.csr_array | None  # (m, n_present), if scans are not observations themselves
    scans: Ints  # (m,): a scan of each observation's person, as a row of the design
    tested: Floats  # (m, q), orthogonal to the nuisance
    nuisance: Floats  # (m, r)
    length: float  # of the first tested column, once the nuisance is taken out of it

    @classmethod
    def of(cls, design: Design, present: Mask | slice = slice(None)) -> "Basis | None":
        """None if the effect cannot be estimated from these scans."""
        nuisance, tested = design.nuisance[present], design.tested[present]
        scans: Ints = np.arange(len(design.tested))[present]
        reduction = None
        if design.people:
            reduction, scans = design.people.reduction(scans)
            nuisance, tested = reduction @ nuisance, reduction @ tested
        if nuisance.size:
            lengths = np.maximum(np.linalg.norm(design.nuisance, axis=0), 1e-300)
            axes, sizes, _ = linalg.svd(nuisance / lengths, full_matrices=False)
            nuisance = axes[:, sizes > 1e-9]
        if len(tested) <= nuisance.shape[1] + tested.shape[1]:
            return None
        columns, triangle = np.linalg.qr(tested - nuisance @ (nuisance.T @ tested))
        lengths = np.diag(triangle)
        if (np.abs(lengths) < 1e-8 * np.linalg.norm(design.tested, axis=0)).any():
            return None
        return cls(design, reduction, scans, columns * np.sign(lengths), nuisance, abs(lengths[0]))

    @property
    def freedom(self) -> int:
        """The residuals' degrees of freedom."""
        return len(self.tested) - self.tested.shape[1] - self.nuisance.shape[1]

    @cached_property
    def columns(self) -> Floats:
        """(m, q + r): the tested ones, then the nuisance."""
        return np.c_[self.tested, self.nuisance]

    @cached_property
    def people(self) -> Ints:
        """(m,) ascending: each observation's person, as permutations count them."""
        return self.design.people.numbers[self.scans] if self.design.people else self.scans

    @cached_property
    def starts(self) -> Ints:
        """(n_people,): the first observation of each person who is present."""
        return np.flatnonzero(np.diff(self.people, prepend=-1))

    @cached_property
    def strata(self) -> Ints:
        """(m,) numbers from 0."""
        return self._classes(self.design.strata)

    @cached_property
    def variance_groups(self) -> Ints:
        """(m,) numbers from 0."""
        return self._classes(self.design.variance_groups)

    def _classes(self, labels: Ints | None) -> Ints:
        return 0 * self.scans if labels is None else class_numbers(labels[self.scans])

    @cached_property
    def moving(self) -> Floats:
        """(m, k): the nuisance, without what no relabelling changes."""
        if self.design.flips:
            return self.nuisance
        axes, sizes, _ = np.linalg.svd(self.centred(self.nuisance), full_matrices=False)
        spans_strata = np.sum(sizes <= 1e-7) == self.strata.max() + 1
        return axes[:, sizes > 1e-7] if spans_strata else self.nuisance

    @cached_property
    def influences(self) -> Floats:
        """(m, q): the weights of a person's residuals in that person's part of the error.

        Leverage shrinks residuals, and this undoes it (HC2; Bell and McCaffrey's CR2 for people).
        """
        if len(self.starts) == len(self.people):
            return self.tested * _inverse_root(1 - np.sum(self.columns**2, axis=1))[:, None]
        influences = np.empty_like(self.tested)
        for rows in members(self.people):
            block = self.columns[rows]
            values, axes = np.linalg.eigh(np.eye(len(rows)) - block @ block.T)
            influences[rows] = axes * _inverse_root(values) @ axes.T @ self.tested[rows]
        return influences

    def keeps_groups(self, present: Mask) -> bool:
        """Whether each group that is compared has two people among the scans that are present."""
        design = self.design
        if design.groups is not None and np.bincount(design.groups, present).min() < 2:
            return False
        groups = design.variance_groups
        if groups is None or not design.people:
            return True
        return np.bincount(groups[self.scans[self.starts]], minlength=groups.max() + 1).min() > 1

    def by_person(self, values: Floats) -> Floats:
        """(n_people, ...) sums of (m, ...) values."""
        single = len(self.starts) == len(self.people)
        return values if single else np.add.reduceat(values, self.starts)

    def observed(self, values: Floats) -> Floats:
        """(m, k) observations from the (n_present, k) values of scans."""
        return values if self.reduction is None else self.reduction @ values

    def adjusted(self, observations: Floats) -> Floats:
        """(m, k) observations without what the nuisance explains."""
        return observations - self.nuisance @ (self.nuisance.T @ observations)

    def errors(self, residuals: Floats) -> Floats:
        """(m, k): what the tested columns leave of `adjusted` observations."""
        return residuals - self.tested @ (self.tested.T @ residuals)

    def centred(self, values: Floats) -> Floats:
        """(m, k) values without their mean in each stratum."""
        if not self.strata.any():
            return values - values.mean(axis=0)
        return People(self.strata).changes(values)

    def relabellings(self, permutations: Permutations) -> Permutations:
        """Those of the design's people, for these observations."""
        present = np.zeros(permutations.orders.shape[1], bool)
        present[self.people] = True
        if permutations.signs is None:
            return permutations.among(present)
        signs = permutations.signs[:, self.people]
        unmoved = np.broadcast_to(np.arange(len(self.people)), signs.shape)
        return Permutations(unmoved, signs)


def fitted_weights(design: Design, values: Floats) -> Floats:
    """(k, n_scans): the weights that give the fit at k `values` of the one tested column.

    Everything else is held at the cohort's mean.
    """
    basis, size = Basis.of(design), len(design.tested)
    assert basis
    slope = basis.tested[:, 0] / basis.length
    slope = slope if basis.reduction is None else basis.reduction.T @ slope
    return 1 / size + np.outer(values - design.tested[:, 0].mean(), slope)


def _inverse_root(values: Floats) -> Floats:
    return np.where(values > 1e-9, np.maximum(values, 1e-9) ** -0.5, 0)
