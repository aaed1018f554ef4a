"""Fusing the coefficients that several mappings give for the same people.

For each basis function, mapping m gives ``F_m = F + e_m`` with ``e_m ~ N(0, s_m^2)``, and the true
coefficient varies between people as ``F ~ N(mean, s_F^2)``. The fused value is F's posterior mean.
Nobody's group is used, so permuting the groups afterwards stays exact.
"""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats

_ROUNDS, _TOLERANCE = 2000, 1e-6
# Each mapping's error variance is drawn towards the mappings' geometric mean as if by this many
# people. Without that, two mappings that agree by chance would take all the weight.
_PRIOR_PEOPLE = 2


@dataclass(frozen=True, eq=False)
class Fusion:
    """The fused coefficients, and the model that gave them."""

    coefficients: Floats  # (n_subjects, count)
    error_variances: Floats  # (n_mappings, count)
    signal_variances: Floats  # (count,)
    converged: bool

    @property
    def weights(self) -> Floats:
        """(n_mappings, count): each mapping's share of the say in each coefficient."""
        return 1 / self.error_variances / (1 / self.error_variances).sum(axis=0)


def fuse(coefficients: Floats, *, shared: bool = False) -> Fusion:
    """Fuse (n_mappings, n_subjects, count) coefficients, with variances estimated by EM.

    `shared` gives all mappings one error variance for each function.
    """
    people = coefficients.shape[1]
    floor = 1e-12 * max(float(np.mean(coefficients**2)), 1e-100)
    fused = coefficients.mean(axis=0)
    errors = np.tile(coefficients.var(axis=0, ddof=1).mean(axis=0), (len(coefficients), 1)) + floor
    mean, signal = fused.mean(axis=0), fused.var(axis=0) + floor
    converged = False
    for _ in range(_ROUNDS):
        doubt = 1 / (1 / signal + (1 / errors).sum(axis=0))
        before = fused
        fused = doubt * (mean / signal + (coefficients / errors[:, None]).sum(axis=0))
        if converged := bool(np.abs(fused - before).max() <= _TOLERANCE * np.sqrt(signal.max())):
            break
        mean, signal = fused.mean(axis=0), fused.var(axis=0) + doubt + floor
        errors = ((coefficients - fused) ** 2).mean(axis=1) + doubt + floor
        if shared:
            errors[:] = errors.mean(axis=0)
        typical = np.exp(np.log(errors).mean(axis=0))
        errors = (people * errors + _PRIOR_PEOPLE * typical) / (people + _PRIOR_PEOPLE)
    return Fusion(fused, errors, signal, converged)
