"""Smooth curves of age: penalised cubic splines, with a random intercept for each person.

The smoothness and the people's share of the variance are chosen by restricted maximum likelihood,
once for all the columns of a curve. Intervals are Wahba's (1983). Time is linear in the scans.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import linalg, sparse, special
from scipy.interpolate import CubicSpline

from brainshape.arrays import Floats, Ints

_MOST_KNOTS = 10
_PENALTIES = 10.0 ** np.arange(-7, 4, 0.25)  # with the ages running from 0 to 1
_SHARED = (0.0, 0.25, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)  # variance between over within people
# Growth comes in spurts, which the likeliest penalty flattens, and intervals do not allow for that.
_UNDERSMOOTHING = 10
_LEAST_LEFT = 0.25  # of the scans' degrees of freedom, which a curve must leave for its error


@dataclass(frozen=True, eq=False)
class AgeCurve:
    """The mean of d columns, as a natural cubic spline through `values` at `knots`."""

    knots: Floats  # (k,) ascending ages
    values: Floats  # (k, d)
    covariance: Floats  # (k, k) of a column's values, over its variance
    variances: Floats  # (d,) of a scan about its person's curve
    freedom: float  # of those
    complexity: float  # the curve's effective number of parameters; 2 for a line

    def __call__(self, ages: Floats | float) -> Floats:
        """(..., d) means."""
        return _basis(self.knots)(ages) @ self.values

    def rate(self, ages: Floats | float) -> Floats:
        """(..., d) derivatives by age."""
        return _basis(self.knots)(ages, 1) @ self.values

    def margin(self, ages: Floats, derivative: int = 0) -> Floats:
        """(n, d): half the width of the 95% interval of the mean, or of its `derivative`."""
        rows = _basis(self.knots)(ages, derivative)
        leverages = np.sum(rows @ self.covariance * rows, axis=1)
        return special.stdtrit(self.freedom, 0.975) * np.sqrt(np.outer(leverages, self.variances))


@dataclass(frozen=True, eq=False)
class CurveFit:
    """(n, d) values against (n,) ages, of which two or more differ, and (n,) people from 0."""

    ages: Floats
    values: Floats
    people: Ints

    @cached_property
    def curve(self) -> AgeCurve:
        """The fitted curve."""
        shared, penalty = self._smoothing
        rows, values = self._whitened(shared)
        inverse = np.linalg.inv(rows.T @ rows + penalty * self._roughness)
        fitted, complexity = inverse @ (rows.T @ values), np.trace(inverse @ rows.T @ rows)
        count, squares = len(rows), np.sum((values - rows @ fitted) ** 2, axis=0)
        freedom = min(count - complexity, len(self._counts) - 1)
        variances = squares / (count - complexity)
        return AgeCurve(self._knots, fitted + self._mean, inverse, variances, freedom, complexity)

    def left_out(self) -> Floats:
        """(n, d): each scan's mean by the curve that is fitted without its person."""
        shared, penalty = self._smoothing
        rows, values = self._whitened(shared)
        normal, sums = rows.T @ rows + penalty * self._roughness, rows.T @ values
        means = np.empty_like(values)
        for scans in np.split(np.argsort(self.people), np.cumsum(self._counts)[:-1]):
            theirs = rows[scans]
            weights = self._rows[scans] @ np.linalg.pinv(normal - theirs.T @ theirs, rcond=1e-13)
            means[scans] = weights @ sums - weights @ theirs.T @ values[scans]
        return means + self._mean

    @cached_property
    def _smoothing(self) -> tuple[float, float]:
        count, spare = len(self.ages), len(self._knots) - 2
        options = _SHARED if len(self._counts) < count else _SHARED[:1]
        sums, scores = {}, dict[tuple[float, float], float]()
        for shared in options:
            rows, values = self._whitened(shared)
            products = rows.T @ values
            sums[shared] = rows.T @ rows, products @ products.T, np.sum(values**2)
        for shared, penalty in product(options, _PENALTIES[::-1]):
            gram, products, total = sums[shared]
            normal = gram + penalty * self._roughness
            complexity = np.trace(np.linalg.solve(normal, gram))
            if not scores or complexity <= count - max(_LEAST_LEFT * count, 1.5):
                left = max(total - np.trace(np.linalg.solve(normal, products)), 1e-9 * total, 1e-30)
                scores[shared, penalty] = (
                    (count - 2) * np.log(left)
                    + np.log1p(shared * self._counts).sum()
                    + np.linalg.slogdet(normal)[1]
                    - spare * np.log(penalty)
                )
        shared, penalty = min(scores, key=scores.__getitem__)
        return shared, max(penalty / _UNDERSMOOTHING, min(p for s, p in scores if s == shared))

    def _whitened(self, shared: float) -> tuple[Floats, Floats]:
        """The basis and the centred values, with one person's scans made independent."""
        taken = ((1 - (1 + shared * self._counts) ** -0.5) / self._counts)[self.people, None]
        scans = np.arange(len(self.ages))
        total = sparse.csr_array((np.ones(len(scans)), (self.people, scans)))
        rows, values = (
            each - taken * (total @ each)[self.people]
            for each in (self._rows, self.values - self._mean)
        )
        return rows, values

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self.people)

    @cached_property
    def _mean(self) -> Floats:
        return self.values.mean(axis=0)

    @cached_property
    def _knots(self) -> Floats:
        return knots_for(self.ages)

    @cached_property
    def _rows(self) -> Floats:
        return _basis(self._knots)(self.ages)

    @cached_property
    def _roughness(self) -> Floats:
        return _roughness(self._knots)


def knots_for(ages: Floats) -> Floats:
    """Up to ten ages from the least to the greatest: closer where there are more scans."""
    distinct = np.unique(ages)
    shares = np.linspace(0, 1, min(len(distinct), _MOST_KNOTS))
    return 0.8 * np.quantile(distinct, shares) + 0.2 * (distinct[0] + np.ptp(distinct) * shares)


def bends(ages: Floats, count: int) -> Floats:
    """(n, at most count): the smoothest curves of age that are uncorrelated with age itself."""
    knots = knots_for(ages)
    rows = _basis(knots)(ages)
    gram = rows.T @ rows + 1e-9 * np.eye(len(knots))
    return rows @ linalg.eigh(_roughness(knots), gram)[1][:, 2 : 2 + count]


def _basis(knots: Floats) -> CubicSpline:
    return CubicSpline(knots, np.eye(len(knots)), bc_type="natural")


def _roughness(knots: Floats) -> Floats:
    """(k, k): the integral of the squared second derivative, which is linear between knots."""
    places = (knots - knots[0]) / np.ptp(knots)
    second, gaps = _basis(places)(places, 2), np.diff(places)[:, None]
    middle, change = (second[1:] + second[:-1]) / 2, np.diff(second, axis=0)
    return middle.T @ (gaps * middle) + change.T @ (gaps * change) / 12
