"""The energy of a flow through observations, and its minimisation by L-BFGS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from brainshape.arrays import Floats
from brainshape.lddmm.attachment import Attachment
from brainshape.lddmm.geodesic import Shot, pulled, shoot
from brainshape.lddmm.kernel import Kernel

MOST_STEPS = 32
_MOST_WHITENED = 1500  # control points: the preconditioner is dense in them
_DAMPING = 0.2
_SETTLED, _WINDOW = 0.01, 5  # Stop when this many iterations gain under this share of the energy.


@dataclass(frozen=True, eq=False)
class Energy:
    """``sum_k costs[k] p_k.K p_k + misfits[k](x_k)``, over geodesics that follow each other.

    Each starts with momenta of its own, so the momentum jumps at every observation.
    """

    kernel: Kernel
    control_points: Floats  # (3, m)
    points: Floats  # (3, n)
    misfits: Sequence[Attachment]
    costs: Floats  # (n_targets,)
    steps: int

    def __call__(self, momenta: Floats) -> tuple[float, Floats]:
        """The energy of (n_targets, 3, m) momenta, and its exact gradient."""
        q, x, total, legs = self.control_points, self.points, 0.0, []
        for p, misfit, cost in zip(momenta, self.misfits, self.costs, strict=True):
            velocity, slopes = self.kernel.jet(q, q, p)
            shot = Shot(self.kernel, self.steps)
            q, _, x = shot.forward(q, p, x)
            value, of_points = misfit(x)
            total += value + cost * float((p * velocity).sum())
            legs.append((shot, 2 * cost * pulled(slopes, p), 2 * cost * velocity, of_points))
        of_q, of_x, gradients = np.zeros_like(q), np.zeros_like(x), []
        for shot, leg_q, leg_p, leg_x in reversed(legs):
            of_q, of_p, of_x = shot.backward((of_q, np.zeros_like(q), of_x + leg_x))
            of_q = of_q + leg_q
            gradients.append(of_p + leg_p)
        return total, np.array(gradients[::-1])

    def ends(self, momenta: Floats, steps: int) -> list[tuple[Floats, Floats]]:
        """The control points and the points after each geodesic."""
        q, x, ends = self.control_points, self.points, []
        for p in momenta:
            q, _, x = shoot(self.kernel, q, p, x, steps)
            ends.append((q, x))
        return ends

    def steps_needed(self, momenta: Floats, tolerance: float) -> int:
        """The fewest steps, from its own upward, that doubling changes by under `tolerance` mm."""
        steps, before = self.steps, self.ends(momenta, self.steps)
        while steps < MOST_STEPS:
            after = self.ends(momenta, 2 * steps)
            if (
                max(np.abs(a[1] - b[1]).max() for a, b in zip(before, after, strict=True))
                < tolerance
            ):
                break
            steps, before = 2 * steps, after
        return steps


def whitening(kernel: Kernel, q: Floats, x: Floats, shares: Floats, cost: float) -> Floats | None:
    """(m, m): turns unknowns in which the energy is nearly round into momenta, from the right.

    For small moves the misfit is the mean squared displacement of the points, so its Hessian is
    known. None where there are too many control points to hold it.
    """
    count = q.shape[1]
    if count > _MOST_WHITENED:
        return None
    gram, hessian = kernel.matrix(q, q), np.zeros((count, count))
    for first in range(0, x.shape[1], 2000):
        some = slice(first, first + 2000)
        reach = kernel.matrix(q, x[:, some]) * np.sqrt(shares[some])
        hessian += reach @ reach.T
    hessian += (cost + _DAMPING * gram.mean()) * (gram + 1e-4 * np.eye(count))
    return solve_triangular(cholesky(hessian, lower=True), np.eye(count), lower=True)


def descend(
    energy: Energy,
    start: Floats,
    white: Floats | None,
    first_move: float,
    iterations: int,
    tick: Callable[[float], None],
) -> tuple[Floats, dict[str, Any]]:
    """Better momenta than `start`, and how the search went. `first_move` is in mm."""
    if white is None:
        q = energy.control_points
        first_move *= q.shape[1] ** 0.5 / energy.kernel.sum(q, q, np.ones_like(q[:1])).mean()

    def momenta(values: Floats) -> Floats:
        # An unknown moves the shape at its own time only: the next geodesic takes the move back.
        change = np.diff(values.reshape(start.shape), axis=0, prepend=0) * first_move
        return start + (change if white is None else change @ white)

    history: list[float] = []

    def cost(values: Floats) -> tuple[float, Floats]:
        tick(len(history) / (iterations + 1))
        with np.errstate(all="ignore"):
            value, gradient = energy(momenta(values))
        if not history:
            history.append(value)
        if not np.isfinite(value + gradient.sum()):  # The line search then steps back.
            return 2 * history[0] + 1, np.zeros_like(values)
        gradient = gradient if white is None else gradient @ white.T
        return value, -first_move * np.diff(gradient, axis=0, append=0).ravel()

    def watch(intermediate_result: Any) -> None:
        history.append(float(intermediate_result.fun))
        if len(history) > _WINDOW and history[-1 - _WINDOW] - history[-1] < _SETTLED * history[-1]:
            raise StopIteration

    options = {"maxiter": iterations, "maxcor": 20, "maxls": 8, "ftol": 0, "gtol": 0}
    optimum = minimize(
        cost, np.zeros(start.size), jac=True, method="L-BFGS-B", callback=watch, options=options
    )
    return momenta(optimum.x), {"energy": history, "converged": optimum.status != 1}
