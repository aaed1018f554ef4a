"""The sandwich estimate of an effect's error, which lets every person have their own variance.

For two groups it gives Welch's t and degrees of freedom, and for more, Welch's F. In general the
degrees of freedom are Bell and McCaffrey's within each variance group, and are combined as Johansen
(1980) does, by each group's share of the error.
"""

import numpy as np

from brainshape.arrays import Floats
from brainshape.stats.basis import Basis

LEAST_VARIANCE = 1e-16  # of an effect, for residuals of unit length


def welch(basis: Basis, residuals: Floats) -> tuple[Floats, Floats, Floats]:
    """F, its denominator's degrees of freedom, and the first tested column's standard error.

    Each is (n_vertices,), for (m, n_vertices) residuals of the nuisance model with unit length.
    """
    width, groups = basis.tested.shape[1], basis.variance_groups[basis.starts]
    errors = basis.errors(residuals)
    scores = [basis.by_person(column[:, None] * errors) for column in basis.influences.T]
    indicators = 1.0 * (groups == np.arange(groups.max() + 1)[:, None])
    parts = np.array([[indicators @ (a * b) for b in scores] for a in scores]).transpose(3, 2, 0, 1)
    covariance = parts.sum(axis=1)  # (n_vertices, q, q)
    covariance += np.eye(width) * (
        LEAST_VARIANCE + 1e-12 * covariance.max(axis=(1, 2))[:, None, None]
    )
    inverse = 1 / covariance if width == 1 else np.linalg.inv(covariance)
    effects = residuals.T @ basis.tested
    shares = np.einsum("vab,vgab->vg", inverse, parts)
    noise = np.einsum("vg,gh,vh->v", shares, _noise(basis, indicators), shares)
    noise = np.maximum(noise, width * (width + 2) / 3 / basis.freedom * (noise < 1e-9) + 1e-9)
    divisor = width + 2 * noise * (width - 1) / (width + 2)
    ratio = np.einsum("va,vab,vb->v", effects, inverse, effects) / divisor
    return ratio, width * (width + 2) / (3 * noise), np.sqrt(covariance[:, 0, 0])


def planned_freedom(basis: Basis) -> float:
    """The degrees of freedom that `welch` would give if all variances were the same."""
    width = basis.tested.shape[1]
    noise = _noise(basis, np.ones((1, len(basis.starts))))[0, 0] * width**2
    return float(width * (width + 2) / (3 * noise)) if noise > 0 else 0.0


def leverages(basis: Basis) -> Floats:
    """(n_people, q, q + r): how each person's score depends on the fitted coefficients."""
    return basis.by_person(basis.influences[:, :, None] * basis.columns[:, None])


def _noise(basis: Basis, indicators: Floats) -> Floats:
    """(n_groups, n_groups): Johansen's A for unit shares, from the scores' covariances K.

    For two people K is minus the product of their `leverages`, so sums over all pairs take linear
    time. For two groups it is diagonal, with 1 / (size - 1).
    """

    def summed(k: Floats) -> Floats:
        return np.einsum("paa->p", k) ** 2 + np.einsum("pab,pab->p", k, k.mT + 2 * k)

    z, influences = leverages(basis), basis.influences
    fitted = z @ z.mT
    alone = basis.by_person(influences[:, :, None] * influences[:, None]) - fitted
    flat = z.reshape(len(z), -1)
    moments = np.reshape([flat.T * row @ flat for row in indicators], (-1, *z.shape[1:] * 2))
    traces = np.einsum("gakal->gkl", moments)
    total = np.einsum("gakbl,hakbl->gh", moments, moments + moments.swapaxes(1, 3))
    total += 2 * np.einsum("gkl,hkl->gh", traces, traces)
    total += np.diag(indicators @ (summed(alone) - summed(fitted)))
    shares = np.maximum(indicators @ np.einsum("paa->p", alone), 1e-12)
    return total / 4 / np.outer(shares, shares)
