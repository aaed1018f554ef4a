"""Geodesic shooting, and its exact gradient.

Control points q with momenta p make the velocity ``v(x) = sum_j k(x, q_j) p_j``. They follow the
Hamiltonian ``H = p.v(q) / 2`` for unit time, and carry other points x along. Arrays are (3, n).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from brainshape.arrays import Floats
from brainshape.lddmm.kernel import Kernel

State = tuple[Floats, ...]

_AHEAD, _SHARES = (0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)  # the classical Runge-Kutta rule


def integrate(rates: Callable[..., State], state: State, duration: float, steps: int) -> State:
    """The state after `duration`, which may be negative, of ``state' = rates(*state)``."""
    step = duration / steps
    for _ in range(steps):
        start = trial = state
        for stage, share in enumerate(_SHARES):
            slope = rates(*trial)
            state = _added(state, share * step, slope)
            if stage < len(_AHEAD):
                trial = _added(start, _AHEAD[stage] * step, slope)
    return state


def _added(state: State, factor: float, change: State) -> State:
    return tuple(value + factor * other for value, other in zip(state, change, strict=True))


def pulled(slopes: Floats, covectors: Floats) -> Floats:
    """(3, n): the gradient of ``covectors . field``, given the field's (3, c, n) slopes."""
    return np.einsum("acn,cn->an", slopes, covectors)


def along(slopes: Floats, directions: Floats) -> Floats:
    """(c, n): a field's derivative along (3, n) directions."""
    return np.einsum("acn,an->cn", slopes, directions)


def hamilton(kernel: Kernel, q: Floats, p: Floats) -> tuple[Floats, Floats]:
    """The rates of q and p."""
    velocity, slopes = kernel.jet(q, q, p)
    return velocity, -pulled(slopes, p)


def shoot(
    kernel: Kernel, q: Floats, p: Floats, x: Floats, steps: int, duration: float = 1.0
) -> State:
    """q, p and x after `duration`."""

    def rates(q: Floats, p: Floats, x: Floats) -> State:
        return *hamilton(kernel, q, p), kernel.sum(x, q, p)

    return integrate(rates, (q, p, x), duration, steps)


@dataclass
class Shot:
    """A geodesic that remembers its stages, so that a gradient can be taken back through them."""

    kernel: Kernel
    steps: int
    _stages: list[State] = field(default_factory=list)

    def forward(self, q: Floats, p: Floats, x: Floats) -> State:
        """q, p and x at the end."""
        return integrate(self._rates, (q, p, x), 1.0, self.steps)

    def backward(self, gradient: State) -> State:
        """The gradient in q, p and x at the start, from that at the end. Exact for these steps."""
        step = 1 / self.steps
        for _ in range(self.steps):
            end, later = gradient, None
            for stage in reversed(range(len(_SHARES))):
                of_rates = tuple(_SHARES[stage] * step * part for part in end)
                if later is not None:
                    of_rates = _added(of_rates, _AHEAD[stage] * step, later)
                later = self._through_rates(*self._stages.pop(), *of_rates)
                gradient = _added(gradient, 1.0, later)
        return gradient

    def _rates(self, q: Floats, p: Floats, x: Floats) -> State:
        velocity, slopes = self.kernel.jet(np.concatenate([q, x], axis=1), q, p)
        count = q.shape[1]
        self._stages.append((q, p, x, slopes))
        return velocity[:, :count], -pulled(slopes[..., :count], p), velocity[:, count:]

    def _through_rates(
        self, q: Floats, p: Floats, x: Floats, slopes: Floats, a: Floats, b: Floats, c: Floats
    ) -> State:
        """The gradient of ``a.q' + b.p' + c.x'``."""
        count = q.shape[1]
        places, covectors = np.concatenate([q, x], axis=1), np.concatenate([a, c], axis=1)
        of_places = pulled(slopes, covectors)
        of_p, back_slopes = self.kernel.jet(q, places, covectors)
        of_q = of_places[:, :count] + pulled(back_slopes, p)

        # b.p' = scale/2 sum_ij steep_ij (p_i.p_j) (q_i - q_j).(b_i - b_j). The last product
        # splits into eight terms left_i * right_j, and each of those is a kernel sum.
        (scale, steep), centred = self.kernel.steepness, q - q.mean(axis=1, keepdims=True)
        both, one = (centred * b).sum(axis=0, keepdims=True), np.ones((1, count))
        sums_of = np.concatenate([both, one, -centred, -b])
        other = np.concatenate([one, both, b, centred])
        sums, sum_slopes = steep.jet(q, q, (other[:, None] * p).reshape(-1, count))
        sums = sums.reshape(8, 3, count)
        dotted = np.einsum("tcn,cn->tn", sums, p)
        of_p = of_p + scale * np.einsum("tcn,tn->cn", sums, sums_of)
        of_q += scale * pulled(sum_slopes, (sums_of[:, None] * p).reshape(-1, count))
        of_q += scale * (dotted[0] * b - dotted[2:5])
        return of_q, of_p, of_places[:, count:]
