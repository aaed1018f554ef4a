"""Rigid and affine alignment of shapes that do not correspond, by the distance that flows use."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

from brainshape.arrays import Floats
from brainshape.geometry.point_sets import Landmarks, Shape
from brainshape.geometry.procrustes import best_rotation
from brainshape.lddmm.attachment import attachment
from brainshape.lddmm.flow import transformed
from brainshape.lddmm.kernel import Kernel
from brainshape.lddmm.objects import cloud, radius, sampling
from brainshape.progress import SILENT, Progress

_WIDTHS = (0.7, 0.35)  # of the radius
_CLEARLY_BETTER = 0.5  # A turned start must leave under this share of the given pose's misfit.
# Affine maps can slide an ellipsoid over itself, or thicken a flat shape, and fit no worse. These
# costs keep them near the rigid fit. Landmarks cannot slide, and need next to none.
_STRETCH_COST, _TURN_COST, _LANDMARK_SHARE = 0.02, 0.2, 1e-3

_Misfit = Callable[[Floats], tuple[float, Floats]]


def align(
    sources: Sequence[Shape],
    targets: Sequence[Shape],
    weights: Sequence[float],
    kind: str,
    progress: Progress = SILENT,
) -> Floats:
    """The (4, 4) matrix, of a `kind` in ALIGNMENTS, that takes the sources onto the targets.

    It never mirrors. The shapes may start in any pose, but their given one is preferred.
    """
    if kind == "none":
        return np.eye(4)
    (moving, moving_shares), (other, other_shares) = cloud(sources), cloud(targets)
    here, there = moving_shares @ moving, other_shares @ other
    moving, other, size = moving - here, other - there, radius(sources)
    pose: Floats = np.eye(4)
    if size and radius(targets):
        zoom = radius(targets) / size if kind == "affine" else 1.0
        sources = [shape.with_points(shape.points - here) for shape in sources]
        targets = [shape.with_points((shape.points - there) / zoom) for shape in targets]
        coarse, fine = (_misfit(sources, targets, weights, share * size) for share in _WIDTHS)
        turns = _principal_turns(
            (moving.T * moving_shares) @ moving, (other.T * other_shares) @ other
        )
        marks = [pair for pair in zip(sources, targets, strict=True) if type(pair[0]) is Landmarks]
        if marks:
            turns.append(best_rotation(np.sum([b.points.T @ a.points for a, b in marks], 0), 1))
        turns.sort(key=lambda turn: coarse(turn @ moving.T)[0])
        pose, least = _refined(coarse, moving, np.eye(4), size)
        for turn in turns[:2]:
            progress(0.3)
            if np.trace(turn.T @ pose[:3, :3]) < 2.5:  # Further than 40 degrees.
                start = np.eye(4)
                start[:3, :3] = turn
                fitted, value = _refined(coarse, moving, start, size)
                if value < _CLEARLY_BETTER * least - 1e-5 * size**2:
                    pose, least = fitted, value / _CLEARLY_BETTER
        progress(0.6)
        restraint = _LANDMARK_SHARE if len(marks) == len(sources) else 1.0
        pose = _refined(fine, moving, pose, size, restraint if kind == "affine" else 0)[0]
        pose[:3] *= zoom
    pose[:3, 3] += there - pose[:3, :3] @ here
    return pose


def _misfit(
    sources: Sequence[Shape], targets: Sequence[Shape], weights: Sequence[float], width: float
) -> _Misfit:
    terms = []
    for source, target in zip(sources, targets, strict=True):
        kernel = Kernel(max(width, sampling(source), sampling(target)))
        terms.append(attachment(source, target, "varifold", kernel))
    return joined(terms, np.divide(weights, sum(weights)), [len(s.points) for s in sources])


def joined(
    terms: Sequence[_Misfit], weights: Sequence[float] | Floats, counts: Sequence[int]
) -> _Misfit:
    """The weighted sum of several objects' attachments, on their points laid end to end."""

    def misfit(points: Floats) -> tuple[float, Floats]:
        total, gradients = 0.0, []
        parts = np.split(points, np.cumsum(counts)[:-1], axis=1)
        for term, weight, part in zip(terms, weights, parts, strict=True):
            value, gradient = term(part)
            total += weight * value
            gradients.append(weight * gradient)
        return total, np.concatenate(gradients, axis=1)

    return misfit


def _principal_turns(moving: Floats, other: Floats) -> list[Floats]:
    """Rotations that lay one covariance's axes on another's. Flat shapes are not turned over."""
    (spread, here), (_, there) = np.linalg.eigh(moving), np.linalg.eigh(other)
    there[:, 2] *= np.linalg.det(here) * np.linalg.det(there)
    turns = [(there * [a, b, a * b]) @ here.T for a in (1, -1) for b in (1, -1)]
    if spread[0] < 1e-9 * spread[2]:
        turns = [turn for turn in turns if here[:, 0] @ turn @ here[:, 0] > -0.5]
    return turns


def _refined(
    misfit: _Misfit, points: Floats, start: Floats, size: float, restraint: float = 0.0
) -> tuple[Floats, float]:
    """The best pose near `start`, whose linear part is multiplied by a matrix exponential.

    It is rigid for a `restraint` of 0, and otherwise affine, with that factor on the costs.
    """
    moved = np.ascontiguousarray(points.T)
    unit = 0.05  # The optimiser's first step is 1 long.

    def unpacked(values: Floats) -> tuple[Floats, Floats]:
        log = unit * values[:9].reshape(3, 3)
        log = log if restraint else (log - log.T) / 2
        pose = np.eye(4)
        pose[:3, :3] = start[:3, :3] @ expm(log)
        pose[:3, 3] = start[:3, 3] + unit * size / 2 * values[9:]
        return log, pose

    def cost(values: Floats) -> tuple[float, Floats]:
        log, pose = unpacked(values)
        value, gradient = misfit(pose[:3, :3] @ moved + pose[:3, 3:])
        of_exponential = start[:3, :3].T @ gradient @ points / size**2
        # The corner of this exponential is the derivative of the small one.
        block = np.kron(np.eye(2), log.T)
        block[:3, 3:] = of_exponential
        of_log = expm(block)[:3, 3:]
        pull = restraint * (_STRETCH_COST * (log + log.T) + _TURN_COST * (log - log.T)) / 2
        of_log = of_log + 2 * pull if restraint else (of_log - of_log.T) / 2
        value = value / size**2 + (pull * log).sum()
        return value / unit**2, np.r_[of_log.ravel(), gradient.sum(axis=1) / 2 / size] / unit

    options = {"maxiter": 30, "maxfun": 40, "ftol": 1e-4, "gtol": 1e-4}
    optimum = minimize(cost, np.zeros(12), jac=True, method="L-BFGS-B", options=options)
    return unpacked(optimum.x)[1], float(optimum.fun) * (unit * size) ** 2


def posed(shape: Shape, pose: Floats) -> Shape:
    """The shape through a (4, 4) matrix."""
    return shape.with_points(transformed(pose, shape.points))
