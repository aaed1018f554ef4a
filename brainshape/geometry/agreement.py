"""How well two maps or regions on the same vertices agree."""

import numpy as np

from brainshape.arrays import Floats, Mask


def standardised(values: Floats) -> Floats:
    """With mean 0 and standard deviation 1; constant values become 0."""
    return (values - values.mean()) / max(float(values.std()), 1e-12)


def correlation(a: Floats, b: Floats) -> float:
    """Pearson's r where both are known; NaN if that is almost nowhere, 0 if one is constant."""
    known = np.isfinite(a) & np.isfinite(b)
    if known.sum() < 3:
        return np.nan
    return float(np.mean(standardised(a[known]) * standardised(b[known])))


def dice(a: Mask, b: Mask, areas: Floats) -> float:
    """Twice the shared area over the sum of both; NaN if both are empty."""
    total = areas @ a + areas @ b
    return float(2 * (areas @ (a & b)) / total) if total else np.nan
