"""Parallel transport of momenta along geodesics, on the manifold of the control points.

Along a geodesic with momenta b and velocities v = K b, the Levi-Civita connection moves momenta o,
with velocities w = K o, by ``o' = (K^-1 (D_w K b - D_v K o) - grad(b.K o)) / 2``. K is held and
factorised, in double precision, so memory is quadratic in the control points.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.lddmm.flow import Flow
from brainshape.lddmm.geodesic import State, integrate
from brainshape.lddmm.kernel import Kernel
from brainshape.progress import SILENT, Progress

MOST_CONTROL_POINTS = 3000
_RIDGE = 1e-12  # lets K be factorised where control points nearly meet
_DRIFT = 2e-5  # of the inner products, relative to the lengths
_STEPS = (4, 8, 16, 32, 64, 128)


def inner_products(kernel: Kernel, points: Floats, momenta: Floats) -> Floats:
    """(k, k): those of (k, m, 3) momenta on (m, 3) control points, in mm^2."""
    velocities = kernel.matrix(points.T, points.T) @ momenta
    return np.einsum("amd,bmd->ab", momenta, velocities)


def transport(
    kernel: Kernel, points: Floats, along: Floats, momenta: Floats, progress: Progress = SILENT
) -> tuple[Floats, Floats, Floats]:
    """Carry (k, m, 3) momenta along the geodesic from (m, 3) `points` with the momenta `along`.

    Returns the points, the geodesic's own momenta and the carried ones at its end. Steps are
    halved until the inner products among all these are kept, as parallel transport keeps them.
    """
    if len(points) > MOST_CONTROL_POINTS:
        raise InputError(
            f"{len(points):,} control points are too many to transport. "
            "Widen the flow's kernel, or space the control points further apart."
        )
    scale, steep = kernel.steepness
    centre = points.mean(axis=0)

    def rates(q: Floats, driving: Floats, carried: Floats) -> State:
        progress(0)
        gram, slope = kernel.matrix(q.T, q.T), scale * steep.matrix(q.T, q.T)

        def changed(velocity: Floats) -> Floats:
            """The derivative of K as the points move."""
            dots = q @ velocity.T
            mixed = dots - np.diagonal(dots)[:, None]
            return slope * (mixed + mixed.T)

        def gradient(other: Floats) -> Floats:
            dots = driving @ other.T
            weights = slope * (dots + dots.T)
            return weights @ q - weights.sum(axis=1)[:, None] * q

        velocity = gram @ driving
        stretched = changed(velocity)
        factor = cho_factor(gram + _RIDGE * np.eye(len(q)), check_finite=False)
        turning = [
            cho_solve(factor, changed(gram @ o) @ driving - stretched @ o, check_finite=False)
            - gradient(o)
            for o in carried
        ]
        return velocity, -gradient(driving) / 2, np.reshape(turning, carried.shape) / 2

    before = inner_products(kernel, points, np.r_[along[None], momenta])
    lengths = np.sqrt(np.maximum(np.diagonal(before), 0))
    allowed = _DRIFT * np.outer(lengths, lengths) + (1e-7 * kernel.width) ** 2
    for steps in _STEPS:
        with np.errstate(all="ignore"):
            try:
                q, driving, carried = integrate(
                    rates, (points - centre, along, momenta), 1.0, steps
                )
            except np.linalg.LinAlgError:
                continue
            after = inner_products(kernel, q, np.r_[driving[None], carried])
        if (np.abs(after - before) <= allowed).all():
            return q + centre, driving, carried
    raise InputError(
        "The change cannot be transported accurately, as the flow crushes its control points. "
        "Check the shapes, raise the stiffness, or space the control points further apart."
    )


def transport_flow(change: Flow, path: Flow, progress: Progress = SILENT) -> Flow:
    """The flow `change`, carried from where both flows start to where `path` ends.

    They share their kernel and control points, and their poses are left out. Later momenta are
    first taken back along `change` itself, and in the end forward along its carried copy.
    """
    kernel = change.kernel
    if kernel != path.kernel or not np.array_equal(change.control_points, path.control_points):
        raise InputError("The flows have different kernels or control points. Give both the same.")
    gathered = change.momenta[-1:]
    for k in reversed(range(len(change.momenta) - 1)):
        end, arriving = change.state(change.times[k + 1])
        back = transport(kernel, end, -arriving, gathered, progress)[2]
        gathered = np.r_[change.momenta[k : k + 1], back]
    start = change.control_points
    for along in path.momenta:
        start, _, gathered = transport(kernel, start, along, gathered, progress)
    momenta = end_to_end(kernel, start, gathered, progress)
    still = np.tile(np.eye(4), (len(momenta), 1, 1))
    return replace(change, control_points=start, momenta=momenta, poses=still)


def end_to_end(kernel: Kernel, points: Floats, legs: Floats, progress: Progress = SILENT) -> Floats:
    """(k, m, 3) momenta on the same points, each carried to where the one before it ends."""
    momenta = [legs[0]]
    while len(legs) > 1:
        points, _, legs = transport(kernel, points, legs[0], legs[1:], progress)
        momenta.append(legs[0])
    return np.array(momenta)
