"""The unit sphere in any number of dimensions, on which square-root densities lie.

Points and tangent vectors run along the last axis. `exp`, `log` and `distance` broadcast over the
leading axes and keep single precision. Angles are in radians.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from brainshape.arrays import Floats

_TOLERANCE = 1e-10
_STEPS = 2000
_SAME_POINT = 1e-7  # inner products cannot resolve a smaller angle


def distance(first: Floats, second: Floats) -> Floats:
    """The angle between points; unlike the arc cosine, it stays accurate when they are close."""
    return 2 * np.arctan2(_length(first - second), _length(first + second))


def exp(base: Floats, tangent: Floats) -> Floats:
    """The point reached from `base` by following `tangent` for its own length."""
    angle = _length(tangent)[..., None]
    return np.cos(angle) * base + _sinc(angle) * tangent


def log(base: Floats, point: Floats) -> Floats:
    """The tangent at `base` that `exp` takes to `point`, which must not be its antipode."""
    chord = point - base
    across = chord - np.vecdot(chord, base)[..., None] * base
    return across / _sinc(distance(base, point))[..., None]


def log_scale(cosine: Floats) -> Floats:
    """The s in ``log(base, point) = s * (point - cosine * base)``, from their inner product."""
    return 1 / _sinc(np.arccos(np.clip(cosine, -1, 1)))


@dataclass(frozen=True)
class Centre:
    """A mean or median of n samples, as the combination ``coefficients @ samples``."""

    coefficients: Floats  # (n,)
    history: Floats  # the length of each step taken
    converged: bool


def frechet_mean(gram: Floats, weights: Floats | None = None) -> Centre:
    """The point with the least weighted sum of squared distances to n samples.

    The mean lies in the samples' span, so it is found from their (n, n) inner products,
    ``gram = samples @ samples.T``, however long they are. They must share an open hemisphere, as
    square-root densities do.
    """
    shares = _shares(gram, weights)
    return _descend(gram, shares, lambda angles: shares)


def geodesic_median(gram: Floats, weights: Floats | None = None) -> Centre:
    """As `frechet_mean`, for the least sum of distances: Weiszfeld's steps from the mean."""
    shares, mean = _shares(gram, weights), frechet_mean(gram, weights)
    median = _descend(
        gram, mean.coefficients, lambda angles: shares / np.maximum(angles, _SAME_POINT)
    )
    return replace(median, converged=median.converged or median.history[-1] < _SAME_POINT)


def _descend(gram: Floats, start: Floats, pull: Callable[[Floats], Floats]) -> Centre:
    """Step along the average of the samples' logs, weighted by `pull(their distances)`."""
    gram = np.asarray(gram, dtype=float)
    centre, history = start, []
    for _ in range(_STEPS):
        centre = centre / np.sqrt(centre @ gram @ centre)
        cosines = np.clip(gram @ centre, -1, 1)
        weights = pull(np.arccos(cosines))
        weights = weights / weights.sum() * log_scale(cosines)
        tangent = weights - (weights @ cosines) * centre
        step = np.sqrt(max(tangent @ gram @ tangent, 0.0))
        centre = np.cos(step) * centre + _sinc(step) * tangent
        history.append(step)
        if step < _TOLERANCE:
            break
    return Centre(centre, np.array(history), bool(history[-1] < _TOLERANCE))


def _shares(gram: Floats, weights: Floats | None) -> Floats:
    weights = np.ones(len(gram)) if weights is None else np.asarray(weights, dtype=float)
    return weights / weights.sum()


def _length(vectors: Floats) -> Floats:
    return np.sqrt(np.vecdot(vectors, vectors))


def _sinc(angle: Floats) -> Floats:
    return np.sinc(angle / np.pi)
