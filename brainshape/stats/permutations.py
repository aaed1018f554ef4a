"""The permutation engine: relabellings drawn up front, and p-values for any statistic.

For a statistic with one value a vertex, where larger is more extreme::

    permutations = draw_permutations(groups, 1000, seed=0, strata=sites)

    def difference(block):                     # (n_block, n_vertices)
        weights = block.of(contrast)           # (n_block, n_subjects), relabelled
        return np.abs(weights @ values)

    tally = permutation_test(difference, permutations)
    tally.observed, tally.p, tally.p_fwe

Work can be split by vertices (`Tally.of` each part, then `Tally.across_vertices`) or by
permutations (`Tally.across_permutations`). For a design named by columns, see `design.py`; for one
vector a subject, `vectors.py`; for a GLM at each vertex, `glm.py`.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Ints, Mask, Values
from brainshape.progress import SILENT, Progress

_TIES = {4: 1e-5, 8: 1e-10}  # relative differences that are rounding, by bytes in a number
_MOST_HELD = 20_000_000  # relabellings times subjects
_BATCH = 1000


@dataclass(frozen=True, eq=False)
class Permutations:
    """Relabellings of the subjects. The first of a whole set is the labelling that was observed.

    In relabelling k, subject i takes the label of subject ``orders[k, i]``, times ``signs[k, i]``.
    """

    orders: Ints  # (count, n_subjects)
    signs: Ints | None = None  # the same shape, for a one-sample test
    exact: bool = False  # whether these are all the relabellings that there are

    def __len__(self) -> int:
        return len(self.orders)

    def __getitem__(self, part: slice) -> "Permutations":
        signs = None if self.signs is None else self.signs[part]
        return replace(self, orders=self.orders[part], signs=signs)

    @property
    def unmoved(self) -> Mask:
        """(count,): which are the observed labelling."""
        same = (self.orders == np.arange(self.orders.shape[1])).all(axis=1)
        return same if self.signs is None else same & (self.signs > 0).all(axis=1)

    def blocks(self, size: int) -> Iterator["Permutations"]:
        """The relabellings in order, `size` at a time."""
        return (self[start : start + size] for start in range(0, len(self), size))

    def of(self, labels: Values) -> Values:
        """(count, n_subjects, ...): the (n_subjects, ...) labels or design rows, relabelled."""
        moved = np.asarray(labels)[self.orders]
        if self.signs is None:
            return moved
        return moved * self.signs.reshape(self.signs.shape + (1,) * (moved.ndim - 2))

    def among(self, present: Mask) -> "Permutations":
        """The same relabellings for only some subjects: a cycle skips those who are absent.

        Random permutations stay uniform and within their strata. Enumerated ones do not stay
        uniform, so draw with ``exact=False`` if this will be used.
        """
        if present.all():
            return self
        orders = self.orders[:, present]
        while len((pending := np.nonzero(~present[orders]))[0]):
            orders[pending] = self.orders[pending[0], orders[pending]]
        signs = None if self.signs is None else self.signs[:, present]
        return Permutations((np.cumsum(present) - 1)[orders], signs)


class _Deferred(Permutations):
    """Too many random relabellings to hold: each batch is drawn from its own seed when needed."""

    def __init__(self, draw: Callable[[int], Permutations], places: range) -> None:
        vars(self).update(_draw=draw, _places=places, exact=False)

    _draw: Callable[[int], Permutations]  # of a batch: the observed labelling, then _BATCH others
    _places: range

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, part: slice) -> Permutations:
        places = self._places[part]
        if len(places) > _BATCH:
            return _Deferred(self._draw, places)
        return _Deferred(self._draw, places)._drawn

    @cached_property
    def _drawn(self) -> Permutations:
        batches, rows = np.divmod(self._places, _BATCH)
        rows += np.array(self._places) > 0
        drawn = [(self._draw(int(k)), rows[batches == k]) for k in np.unique(batches)]
        orders = np.concatenate([batch.orders[at] for batch, at in drawn])
        signs = [batch.signs[at] for batch, at in drawn if batch.signs is not None]
        return Permutations(orders, np.concatenate(signs) if signs else None)

    @property
    def orders(self) -> Ints:
        return self._drawn.orders

    @property
    def signs(self) -> Ints | None:
        return self._drawn.signs


def draw_permutations(
    labels: Values,
    count: int,
    seed: int,
    *,
    strata: Values | None = None,
    flip: bool = False,
    exact: bool = True,
) -> Permutations:
    """The observed labelling and `count` random ones, or else all if there are no more than that.

    `labels` has a value or a row for each subject; swapping equal ones makes no new relabelling.
    Labels move only within `strata`. With `flip`, signs change instead and no label moves.
    """
    size, random = len(labels), np.random.default_rng(seed)
    if count * size > _MOST_HELD and count > _BATCH:

        @lru_cache(2)
        def draw(batch: int) -> Permutations:
            its_seed = seed + (batch + 1) * 2**31
            return draw_permutations(
                labels, _BATCH, its_seed, strata=strata, flip=flip, exact=False
            )

        if not exact or _count_relabellings(labels, strata, flip) > count + 1:
            return _Deferred(draw, range(count + 1))
    if flip:
        whole = exact and 2**size <= count + 1
        if whole:
            flipped = np.arange(2**size)[:, None] >> np.arange(size) & 1
        else:
            flipped = np.r_[np.zeros((1, size), int), random.integers(2, size=(count, size))]
        unmoved = np.broadcast_to(np.arange(size), flipped.shape)
        return Permutations(unmoved, (1 - 2 * flipped).astype(np.int8), whole)
    kinds = class_numbers(labels)
    blocks = np.zeros(size, int) if strata is None else class_numbers(strata)
    members = [np.flatnonzero(blocks == block) for block in range(blocks.max() + 1)]
    if exact and _count_relabellings(labels, strata, flip) <= count + 1:
        return Permutations(_enumerated(kinds, members), exact=True)
    orders = np.tile(np.arange(size, dtype=np.int32), (count + 1, 1))
    for stratum in members:
        orders[1:, stratum] = random.permuted(orders[1:, stratum], axis=1)
    return Permutations(orders)


def class_numbers(labels: Values) -> Ints:
    """(n,) numbers from 0, the same for equal values or equal rows."""
    labels = np.asarray(labels)
    return np.unique(labels, axis=0 if labels.ndim > 1 else None, return_inverse=True)[1].ravel()


def _count_relabellings(labels: Values, strata: Values | None, flip: bool) -> int:
    if flip:
        return int(2 ** len(labels))
    kinds = class_numbers(labels)
    blocks = 0 * kinds if strata is None else class_numbers(strata)
    return math.prod(_count_arrangements(kinds[blocks == k]) for k in range(blocks.max() + 1))


def _count_arrangements(kinds: Ints) -> int:
    return math.factorial(len(kinds)) // math.prod(map(math.factorial, np.bincount(kinds)))


def _enumerated(kinds: Ints, strata: Sequence[Ints]) -> Ints:
    def placements(classes: list[Ints], free: list[int]) -> Iterator[list[int]]:
        """Every way to give the classes, one after the other, their places."""
        if not classes:
            yield []
            return
        for taken in itertools.combinations(free, len(classes[0])):
            left = [place for place in free if place not in taken]
            yield from ([*taken, *rest] for rest in placements(classes[1:], left))

    givers, takers = [], []
    for stratum in strata:
        classes = [stratum[kinds[stratum] == kind] for kind in np.unique(kinds[stratum])]
        givers.append(np.concatenate(classes))
        takers.append(list(placements(classes, givers[-1].tolist())))  # The identity comes first.
    places = np.array([np.concatenate(parts) for parts in itertools.product(*takers)])
    orders = np.empty(places.shape, np.int32)
    np.put_along_axis(orders, places, np.concatenate(givers)[None], axis=1)
    return orders


@dataclass(frozen=True, eq=False)
class Tally:
    """What is kept of a statistic's permutation distribution. NaN marks an untested vertex."""

    observed: Floats  # (n_vertices,)
    reached: Ints  # (n_vertices,): the relabellings whose statistic is at least that
    maxima: Floats  # (count,): each relabelling's largest statistic

    @classmethod
    def of(cls, statistics: Floats, observed: Floats | None = None) -> "Tally":
        """From (count, n_vertices) statistics. Give `observed` unless it is the first row."""
        observed = statistics[0].copy() if observed is None else observed
        reached = np.count_nonzero(statistics >= _just_below(observed), axis=0)
        return cls(observed, reached, np.fmax.reduce(statistics, axis=1, initial=-np.inf))

    @classmethod
    def across_vertices(cls, parts: Sequence["Tally"]) -> "Tally":
        """One family from consecutive sets of vertices, each under the same relabellings."""
        return cls(
            np.concatenate([part.observed for part in parts]),
            np.concatenate([part.reached for part in parts]),
            np.max([part.maxima for part in parts], axis=0),
        )

    @classmethod
    def across_permutations(cls, parts: Sequence["Tally"]) -> "Tally":
        """One tally from those of the same vertices under different relabellings."""
        reached = np.sum([part.reached for part in parts], axis=0)
        return cls(parts[0].observed, reached, np.concatenate([part.maxima for part in parts]))

    @property
    def p(self) -> Floats:
        """(n_vertices,) uncorrected p-values. The observed labelling counts, so none is 0."""
        return self._share(self.reached)

    @property
    def p_fwe(self) -> Floats:
        """(n_vertices,) p-values corrected for the family by the maximum statistic."""
        below = np.searchsorted(np.sort(self.maxima), _just_below(self.observed))
        return self._share(len(self.maxima) - below)

    def _share(self, counts: Ints) -> Floats:
        return np.where(np.isnan(self.observed), np.nan, np.maximum(counts, 1) / len(self.maxima))


def _just_below(values: Floats) -> Floats:
    slack = _TIES.get(values.dtype.itemsize, 0.0)
    return np.minimum(values * (1 - slack), values * (1 + slack)) - slack


def permutation_test(
    statistic: Callable[[Permutations], Floats],
    permutations: Permutations,
    progress: Progress = SILENT,
    *,
    block: int = 100,
) -> Tally:
    """Tally a statistic that gives (n_block, n_vertices) values for a block of relabellings."""
    parts: list[Tally] = []
    for done, some in enumerate(permutations.blocks(block)):
        progress(done * block / len(permutations))
        values = np.reshape(statistic(some), (len(some), -1))
        part = Tally.of(values, parts[0].observed if parts else None)
        parts = [Tally.across_permutations([*parts, part])]
    return parts[0]


def on_common_scale(statistics: Floats) -> Floats:
    """Standard scores of a (count, n_vertices) statistic that is like a chi-square.

    The maximum is fair only among vertices with one null distribution. Cube roots are nearly
    normal; their mean and spread come from all relabellings alike, so the test stays exact.
    """
    roots = np.cbrt(statistics)
    centre = roots.mean(axis=0, dtype=float)
    spread = np.maximum(roots.std(axis=0, dtype=float), 1e-3 * centre + 1e-30)
    return ((roots - centre) / spread).astype(statistics.dtype)


def packed(tally: Tally, name: str) -> dict[str, Any]:
    """A tally's arrays, for `write_arrays`."""
    return {f"{name}_{field}": values for field, values in vars(tally).items()}


def unpacked(arrays: Mapping[str, Any], name: str) -> Tally:
    """The tally that was `packed` under this name."""
    return Tally(*(arrays[f"{name}_{field}"] for field in ("observed", "reached", "maxima")))
