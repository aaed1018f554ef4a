"""Corrections of p-values for multiple comparisons that need no permutations."""

import numpy as np

from brainshape.arrays import Floats


def false_discovery(p: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values. NaN stays NaN, and is not counted."""
    from scipy.stats import false_discovery_control

    adjusted, tested = np.full(p.shape, np.nan), ~np.isnan(p)
    if tested.any():
        adjusted[tested] = false_discovery_control(p[tested])
    return adjusted


def holm(p: Floats) -> Floats:
    """Holm's step-down adjusted p-values, which control the family-wise error."""
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)
