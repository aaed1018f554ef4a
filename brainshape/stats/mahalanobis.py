"""Two groups' squared Mahalanobis distances, for many relabellings at once.

Samples are (n_vertices, n_subjects, n_bins), `members` is (count, n_subjects) and true for the
second group, and a statistic is (count, n_vertices). A subject with a `weight` of 2 counts twice.

A covariance is divided by its group's size, and has a ridge added to its diagonal: `shrinkage`
times the variance among all subjects, summed over the bins. So the ridge is the same for every
relabelling, and there may be more bins than subjects.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from brainshape.arrays import Floats, Mask
from brainshape.geometry import hypersphere

_BLOCK_VALUES = 70_000  # weights at a time, so that the work stays in the second-level cache
_LEAST_VARIANCE = 1e-12  # Below this the samples are all the same, and the statistic is 0.
_NULL = 1e-7  # of the ridge: a direction with less variance is left out
_MEAN_ERROR = 5e-4  # the next step of the worst mean of a block, over the distance between means
_SOLVED = 0.1  # times the shrinkage: the last addition to its worst statistic, as a share of it
_LOOSEST = 4e-3  # the same, however large the shrinkage
_MOST_STEPS = 200


def _log_scale_polynomial() -> Floats:
    """`hypersphere.log_scale` for cosines from 0 to 1, to 5e-6; ten times as fast as arccos."""
    cosines = (chebyshev.chebpts1(7) + 1) / 2
    return polynomial.polyfit(cosines, hypersphere.log_scale(cosines), 6).astype(np.float32)


_LOG_SCALE = _log_scale_polynomial()


def _log_scale(cosines: Floats) -> Floats:
    total = cosines * _LOG_SCALE[-1]
    for coefficient in _LOG_SCALE[-2:0:-1]:
        total += coefficient
        total *= cosines
    total += _LOG_SCALE[0]
    return total


def _dots(first: Floats, second: Floats) -> Floats:
    """(n_vertices, 1, n_columns): the inner products of matching columns."""
    return np.einsum("vkc,vkc->vc", first, second)[:, None]


def _ridge(samples: Floats, shares: Floats, shrinkage: float) -> Floats:
    spread = np.sum((samples - (shares @ samples)[:, None]) ** 2, axis=2) @ shares
    return np.where(spread > _LEAST_VARIANCE, shrinkage * spread, np.inf)


def _principal(deviations: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """(n_vertices, k, n_subjects) scores on the principal axes, and their falling variances."""
    weighted = deviations * np.sqrt(shares)[:, None]
    if deviations.shape[1] < deviations.shape[2]:
        variances, axes = np.linalg.eigh(weighted @ weighted.mT)
        variances = np.maximum(variances, 0)
        scores = (axes * np.sqrt(variances[:, None] / shares[:, None])).mT
    else:
        variances, axes = np.linalg.eigh(weighted.mT @ weighted)
        scores = axes.mT @ deviations.mT
    return scores[:, ::-1], np.maximum(variances[:, ::-1], 0)


def _shares(members: Mask, weights: Floats) -> Floats:
    """(n_subjects, 2 * count): each subject's part in the first groups, and then in the second."""
    weighted = np.r_[~members, members] * weights
    return np.ascontiguousarray((weighted / weighted.sum(axis=1, keepdims=True)).T)


def hotelling(
    samples: Floats, members: Mask, shrinkage: float, weights: Floats | None = None
) -> Floats:
    """Hotelling's T squared in flat space, with the groups' covariances pooled."""
    weights = np.ones(members.shape[1]) if weights is None else weights
    shares, samples = weights / weights.sum(), np.asarray(samples, float)
    ridge = _ridge(samples, shares, shrinkage)
    scores, variances = _principal(samples - (shares @ samples)[:, None], shares)
    whitened = scores / np.sqrt(variances + ridge[:, None])[:, :, None]
    # The pooled covariance is that of everyone less a term of rank one, so one solve serves all.
    second = members @ shares
    contrasts = (members * shares).T / np.sqrt(second * (1 - second))
    between = np.array([np.sum((vertex @ contrasts) ** 2, axis=0) for vertex in whitened]).T
    return (weights.sum() * between / np.maximum(1 - between, 1e-12)).astype(np.float32)


def symmetric_mahalanobis(
    samples: Floats, members: Mask, shrinkage: float, weights: Floats | None = None
) -> Floats:
    """Awate, Leahy and Joshi's statistic for samples on the unit sphere with no negative entry.

    It is the squared geodesic Mahalanobis distance of each group's Frechet mean from the other's,
    under the other's tangent covariance; the two are added. Its relative error is at most 1e-3.
    """
    size = members.shape[1]
    weights = np.ones(size) if weights is None else weights
    # Relabellings that make the same two groups must tie exactly.
    distinct, copies = np.unique(members ^ members[:, :1], axis=0, return_inverse=True)
    parts = np.array_split(distinct, -(-2 * distinct.size // _BLOCK_VALUES))
    blocks = [_shares(part, weights).astype(np.float32) for part in parts if len(part)]
    step = max(_BLOCK_VALUES // (2 * distinct.size), 1)
    statistics = np.empty((len(distinct), len(samples)), np.float32)
    for start in range(0, len(samples), step):
        cloud = _Cloud.of(samples[start : start + step], weights / weights.sum(), shrinkage)
        statistics[:, start : start + step] = np.hstack(
            [cloud.statistic(block) for block in blocks]
        ).T
    return statistics[copies.ravel()]


@dataclass(frozen=True, eq=False)
class _Cloud:
    """Some vertices' samples, turned so that axis 0 is everyone's mean and the rest are principal.

    Arrays are (n_vertices, axes or subjects, columns), and a column is a group of a relabelling.
    """

    points: Floats  # (n_vertices, k, n_subjects)
    scales: Floats  # (n_vertices, k, 1): 1 for axis 0; the others whiten everyone's covariance
    ridge: Floats  # (n_vertices, 1, 1)
    contraction: Floats  # (n_vertices, 1, 1): about how much each step of a mean shrinks
    tolerance: float

    @classmethod
    def of(cls, samples: Floats, shares: Floats, shrinkage: float) -> "_Cloud":
        samples = np.asarray(samples, float)
        samples = samples / np.linalg.norm(samples, axis=2, keepdims=True)
        ridge = _ridge(samples, shares, shrinkage)[:, None]
        samples = samples[:, :, samples.any(axis=(0, 1))]
        centre = shares @ samples
        centre /= np.linalg.norm(centre, axis=1, keepdims=True)
        heights = samples @ centre[:, :, None]
        scores, variances = _principal(samples - heights * centre[:, None], shares)
        used = variances > _NULL * ridge
        rank, ridge = max(used.sum(axis=1).max(), 1), np.where(np.isfinite(ridge), ridge, 1)
        points = np.concatenate([heights.mT, (scores * used[:, :, None])[:, :rank]], axis=1)
        scales = np.c_[np.ones(len(samples)), (variances[:, :rank] + ridge) ** -0.5]
        arrays = (points, scales[:, :, None], ridge[:, :, None], variances[:, :1, None] / 3)
        points, scales, ridge, contraction = (array.astype(np.float32, "C") for array in arrays)
        return cls(points, scales, ridge, contraction, min(_SOLVED * shrinkage, _LOOSEST))

    def statistic(self, shares: Floats) -> Floats:
        """(n_vertices, count), for `_shares` of a block of relabellings."""
        means, pulls = self._means(shares)
        others = _exchanged(means)
        # A tangent at a mean is fixed by its coordinates after the first, which is -slopes . them.
        slopes = means / means[:, :1]
        apart = (others - slopes * others[:, :1]) * _log_scale(_dots(means, others))
        halves = self._solve(apart * self.scales, slopes * self.scales, pulls * pulls * shares)
        return np.add(*np.split(halves[:, 0], 2, axis=1))

    def _means(self, shares: Floats) -> tuple[Floats, Floats]:
        """The Frechet means, and each sample's `log_scale` there.

        The logs sum to zero where the mean is parallel to the samples' sum, weighted by that scale.
        """
        pulls = _log_scale(self.points[:, :1])
        means = _normalised((self.points * pulls) @ shares)
        for _ in range(_MOST_STEPS):
            pulls = _log_scale(self.points.mT @ means)
            step, means = means, _normalised(self.points @ (pulls * shares))
            step -= means
            apart = means - _exchanged(means)
            if (
                self.contraction**2 * _dots(step, step)
                <= _MEAN_ERROR**2 * _dots(apart, apart) + 1e-14
            ).all():
                break
        return means, pulls

    def _solve(self, residual: Floats, slopes: Floats, weights: Floats) -> Floats:
        """The quadratic forms, by conjugate gradients in which no covariance is ever formed."""
        points, ridge = self.points * self.scales, self.ridge * self.scales**2
        residual[:, 0] = 0
        direction, spare = residual.copy(), np.empty_like(residual)
        length, total = _dots(residual, residual), np.float32(0)
        tiny: Any = np.float32(1e-30)
        for _ in range(_MOST_STEPS):
            direction[:, :1] = -_dots(slopes[:, 1:], direction[:, 1:])
            along = points.mT @ direction
            along *= weights
            image = points @ along
            image += np.multiply(ridge, direction, out=spare)
            image -= np.multiply(slopes, image[:, :1], out=spare)
            step = length / (_dots(direction, image) + tiny)
            total = total + (gain := step * length)
            if (gain <= self.tolerance * total).all():
                break
            image *= step
            residual -= image
            length, previous = _dots(residual, residual), length
            direction *= length / (previous + tiny)
            direction += residual
        return np.asarray(total)


def _normalised(columns: Floats) -> Floats:
    columns /= np.sqrt(_dots(columns, columns))
    return columns


def _exchanged(columns: Floats) -> Floats:
    """Each group's column in the place of the other group's."""
    return np.roll(columns, columns.shape[2] // 2, axis=2)


def frechet_means(samples: Floats, weights: Floats | None = None) -> Floats:
    """(n_vertices, n_bins): each vertex's mean on the unit sphere, to about 1e-6.

    With a linear model's (n_subjects,) `weights`, it is Petersen and Mueller's Frechet regression.
    """
    points = np.asarray(samples, np.float32).mT
    weighted = points if weights is None else points * weights.astype(np.float32)
    means = _normalised(weighted.sum(axis=2, keepdims=True))
    for _ in range(_MOST_STEPS):
        before, means = means, _normalised(weighted @ _log_scale(points.mT @ means))
        if np.abs(means - before).max() < 1e-5:
            break
    return means[:, :, 0]


def tangents(samples: Floats) -> Floats:
    """Each sample's log on the unit sphere at its vertex's `frechet_means`, in the same shape."""
    points = samples / np.linalg.norm(samples, axis=2, keepdims=True)
    means = frechet_means(points).astype(float)[:, None]
    return hypersphere.log(means / np.linalg.norm(means, axis=2, keepdims=True), points)
