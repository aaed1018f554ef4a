"""The parts that a structure is made of, and where they belong together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints, Mask

CAUDATE, PUTAMEN, ACCUMBENS = range(3)

# Lengths are for a striatum of 10,000 mm^3, and scale with the structure.
_CONTACT = 2.5  # mm: caudate and putamen touch where both are this near
_VENTRAL = 6.0  # mm from the accumbens within which they may
_TOLL = 0.5  # mm added to a bridge between nuclei for each mm that it lies from the accumbens


@dataclass(frozen=True, eq=False)
class Parts:
    """Parts with no known anatomy: they belong together wherever they are nearest."""

    names: tuple[str, ...]
    points: Floats  # (n, 3): the centres of all voxels, in RAS
    index: Ints  # (n,): each voxel's part
    volume: float  # in mm^3

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    def at(self, points: Floats) -> Ints:
        """(n,): the part of the nearest voxel."""
        return self.index[self._tree.query(points)[1]]

    def name_at(self, point: Floats) -> str:
        """The name of the nearest part."""
        return self.names[self.at(point[None])[0]]

    def toll(self, starts: Floats, ends: Floats) -> Floats:
        """(n,): mm to add to the length of each possible bridge."""
        return np.zeros(len(starts))

    def is_false_contact(self, points: Floats) -> Mask:
        """(n,): where parts touch that should not."""
        return np.zeros(len(points), bool)


class Striatum(Parts):
    """Caudate and putamen meet ventrally, through the accumbens, and not across the capsule."""

    @cached_property
    def _scale(self) -> float:
        return (self.volume / 10_000) ** (1 / 3)

    @cached_property
    def _junction(self) -> KDTree:
        """The accumbens or, without one, the floor of the caudate's head."""
        if ACCUMBENS in self.index:
            return KDTree(self.points[self.index == ACCUMBENS])
        caudate = self.points[self.index == CAUDATE]
        head = caudate[caudate[:, 1] >= np.median(caudate[:, 1])]
        return KDTree(head[head[:, 2] <= np.quantile(head[:, 2], 0.05)])

    def toll(self, starts: Floats, ends: Floats) -> Floats:
        """(n,): nothing within a nucleus; between two, more the further from the junction."""
        away, _ = self._junction.query((starts + ends) / 2)
        return _TOLL * away * (self.at(starts) != self.at(ends))

    def is_false_contact(self, points: Floats) -> Mask:
        """(n,): where caudate and putamen touch across the internal capsule."""
        near = np.arange(len(points))
        for part in (CAUDATE, PUTAMEN):
            tree = KDTree(self.points[self.index == part], balanced_tree=False)
            distances, _ = tree.query(points[near], distance_upper_bound=_CONTACT * self._scale)
            near = near[np.isfinite(distances)]
        false = np.zeros(len(points), bool)
        false[near] = self._junction.query(points[near])[0] > _VENTRAL * self._scale
        return false
