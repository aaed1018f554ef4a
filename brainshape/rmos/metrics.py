"""Descent on both metrics."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from brainshape.arrays import Floats
from brainshape.rmos.embedding import Embedding
from brainshape.rmos.energy import Maps, PairEnergy
from brainshape.rmos.regulariser import Regulariser
from brainshape.rmos.settings import RmosSettings
from brainshape.rmos.shape import Shape

_FIRST_STEP, _LONGEST_STEP = 0.02, 0.3  # largest change of a log length
_MEMORY = 15
_RETRIES = 4


class MetricPair:
    """The current metrics of two shapes, and their embeddings.

    Steps are preconditioned L-BFGS. SciPy's cannot keep its memory while the maps, and so the
    energy, change a little every few steps; starting afresh each time costs most of the gain.
    """

    def __init__(self, shapes: Sequence[Shape], settings: RmosSettings) -> None:
        self._shapes = shapes
        self._regularisers = [Regulariser(shape, settings) for shape in shapes]
        self._border = [len(shapes[0].surface.edges)]
        self._position = np.zeros(sum(len(shape.surface.edges) for shape in shapes))
        self._memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
        self._order = 0
        self.embeddings: list[Embedding] = []

    @property
    def log_ratios(self) -> list[Floats]:
        """For each shape, (n_edges,): the log of each edge's length over its original."""
        return np.split(self._position, self._border)

    def set_order(self, order: int) -> None:
        """Embed with this many eigenfunctions from now on."""
        if order != self._order:
            self._order = order
            self.embeddings = self._embed(self._position)

    def energy(self, maps: Maps) -> PairEnergy:
        """The energy of the current metrics with these maps."""
        return PairEnergy(self.embeddings, self._regularisers, maps)

    def descend(self, maps: Maps, steps: int) -> PairEnergy:
        """Lower the energy with these maps held fixed, and return it."""
        energy = self.energy(maps)
        for _ in range(steps):
            step = self._direction(energy.gradient)
            for _ in range(_RETRIES):
                embeddings = self._embed(self._position + step)
                trial = PairEnergy(embeddings, self._regularisers, maps) if embeddings else None
                if trial and trial.value < energy.value:
                    break
                step *= 0.3
            else:
                self._memory.clear()
                break
            assert trial
            change = trial.gradient - energy.gradient
            if step @ change > 0:
                self._memory.append((step, change))
            self._position = self._position + step
            self.embeddings, energy = embeddings, trial
        return energy

    def _embed(self, position: Floats) -> list[Embedding]:
        """Both embeddings, or none if a triangle would collapse."""
        halves = np.split(position, self._border)
        metrics = [self._regularisers[side].metric(halves[side]) for side in (0, 1)]
        if not all(metrics):
            return []
        pairs = zip(self._shapes, filter(None, metrics), strict=True)
        return [Embedding(shape, metric, self._order) for shape, metric in pairs]

    def _precondition(self, vector: Floats) -> Floats:
        halves = np.split(vector, self._border)
        return np.concatenate([self._regularisers[i].precondition(halves[i]) for i in (0, 1)])

    def _direction(self, gradient: Floats) -> Floats:
        direction, shares = -gradient, []
        for step, change in reversed(self._memory):
            shares.append(step @ direction / (step @ change))
            direction -= shares[-1] * change
        direction = self._precondition(direction)
        if self._memory:
            step, change = self._memory[-1]
            direction *= step @ change / (change @ self._precondition(change))
        else:
            direction *= _FIRST_STEP / max(np.abs(direction).max(), 1e-12)
        for (step, change), share in zip(self._memory, reversed(shares), strict=True):
            direction += step * (share - change @ direction / (step @ change))
        return direction * _LONGEST_STEP / max(np.abs(direction).max(), _LONGEST_STEP)
