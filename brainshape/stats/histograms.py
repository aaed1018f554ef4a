"""Joint histograms whose bins share each value, so that a small shift makes a small change."""

from collections.abc import Sequence

import numpy as np

from brainshape.arrays import Floats


def memberships(values: Floats, centres: Sequence[Floats]) -> Floats:
    """(n, n_bins) shares of (n, d) values in the bins of a grid; the last axis runs fastest.

    A value is split between the two nearest of its axis's rising `centres`, which keeps the mean.
    One beyond them goes to the outermost.
    """
    joint = np.ones((len(values), 1), np.float32)
    for column, axis_centres in zip(values.T, centres, strict=True):
        bins = np.arange(len(axis_centres), dtype=np.float32)
        places = np.interp(column, axis_centres, bins).astype(np.float32)
        shares = np.maximum(1 - np.abs(places[:, None] - bins), 0)
        joint = (joint[:, :, None] * shares[:, None]).reshape(len(values), -1)
    return joint


def mean_and_deviation(histograms: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """Of (..., n_bins) histograms whose bins have these centres."""
    shares = histograms / histograms.sum(axis=-1, keepdims=True)
    mean = np.sum(shares * centres, axis=-1)
    return mean, np.sqrt(np.sum(shares * (centres - mean[..., None]) ** 2, axis=-1))


def covariance(histograms: Floats, first: Floats, second: Floats) -> Floats:
    """Of the two variables of (..., n_first, n_second) histograms with these centres."""
    shares = histograms / histograms.sum(axis=(-2, -1), keepdims=True)
    offsets = first - np.sum(shares.sum(axis=-1) * first, axis=-1, keepdims=True)
    return np.sum(offsets * np.sum(shares * second, axis=-1), axis=-1)
