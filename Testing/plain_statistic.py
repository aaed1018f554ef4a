"""The histogram statistic as its definition reads, in double precision, for one labelling."""

import numpy as np

from brainshape.geometry import hypersphere


def ridge(samples, shrinkage):
    return shrinkage * samples.var(axis=0).sum()


def plain_statistic(samples, second, shrinkage):
    """For (n_subjects, n_bins) points of the sphere."""
    groups = [samples[~second], samples[second]]
    means = [hypersphere.frechet_mean(own @ own.T).coefficients @ own for own in groups]
    total = 0.0
    for own, mean, other in zip(groups, means, means[::-1], strict=True):
        logs, apart = hypersphere.log(mean, own), hypersphere.log(mean, other)
        covariance = logs.T @ logs / len(own) + ridge(samples, shrinkage) * np.eye(len(mean))
        total += apart @ np.linalg.solve(covariance, apart)
    return total
