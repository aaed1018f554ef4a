"""How the size of the errors differs among observations, so that permutations can keep it.

Each estimate is 1 unless the data speak against that, which leaves the plain, exact permutations.
"""

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.stats.basis import Basis

_EVIDENT = 3.0  # the F at which a column is taken to change the variance
_MOST_COLUMNS = 4
_WIDEST = 5.0  # the log of a variance over the mean one
_BALANCED = 1.1  # the ratio of the largest group to the smallest
_SHUFFLES = 19


def is_balanced(groups: Ints) -> bool:
    """Whether groups are so alike in size that their variances matter little to a test."""
    sizes = np.bincount(groups)
    return bool(sizes.max() <= _BALANCED * sizes.min())


def magnitudes(basis: Basis, residuals: Floats) -> Floats:
    """(m, n_vertices) squared errors, each vertex's mean 1, of (m, n_vertices, ...) residuals."""
    errors = basis.errors(residuals.reshape(len(residuals), -1))
    errors = errors.reshape(*residuals.shape[:2], -1)
    room = 1 - np.sum(basis.columns**2, axis=1)
    squares = np.einsum("mvd,mvd->mv", errors, errors) / np.maximum(room, 1e-9)[:, None]
    squares[room < 1e-6] = squares[room >= 1e-6].mean(axis=0)  # The model fits these exactly.
    return (squares + 1e-30) / (squares.mean(axis=0) + 1e-30)


def scales(basis: Basis, sizes: Floats) -> Floats:
    """(m,) relative standard deviations, from each observation's mean `magnitudes`.

    The log of the variance is linear in those of the design's columns that evidently change it.
    """
    design, groups = basis.design, basis.variance_groups
    columns = [*basis.observed(design.matrix).T, np.linalg.norm(basis.tested, axis=1)]
    if design.people:
        columns.append(1 / design.people.counts[basis.people])
    candidates = np.c_[groups[:, None] == np.arange(groups.max() + 1), np.transpose(columns)]
    candidates = candidates / np.maximum(np.linalg.norm(candidates, axis=0), 1e-300)
    chosen, logs = np.ones((len(sizes), 1)) / np.sqrt(len(sizes)), np.zeros(len(sizes))
    while chosen.shape[1] <= min(_MOST_COLUMNS, len(sizes) - 4):
        rest = candidates - chosen @ (chosen.T @ candidates)
        rest /= np.maximum(np.linalg.norm(rest, axis=0), 1e-6)
        roots = np.cbrt(sizes * np.exp(-logs))  # nearly normal
        roots -= chosen @ (chosen.T @ roots)
        gains = (roots @ rest) ** 2
        freedom = len(sizes) - chosen.shape[1] - 1
        if gains.max() * freedom <= _EVIDENT * (roots @ roots - gains.max()) + 1e-12:
            break
        chosen = np.c_[chosen, rest[:, gains.argmax()]]
        for _ in range(30):  # Fisher scoring of a gamma model
            step = chosen @ (chosen.T @ (sizes * np.exp(-logs) - 1))
            logs = np.clip(logs + step / max(np.abs(step).max(), 1), -2 * _WIDEST, _WIDEST)
    return np.exp(logs / 2)


def local_factors(groups: Ints, squares: Floats) -> Floats | None:
    """(n_groups, n_vertices) factors on the `scales`, from the `magnitudes` that those leave.

    They are shrunk towards 1 by how much shuffled groups differ. None if those differ as much.
    """
    sizes = np.bincount(groups)
    if len(sizes) < 2 or sizes.min() < 3:
        return None

    def log_ratios(labels: Ints) -> Floats:
        logs = np.log((labels == np.arange(len(sizes))[:, None]) @ squares / sizes[:, None]) / 2
        return logs - logs.mean(axis=0)

    random, ratios = np.random.default_rng(0), log_ratios(groups)
    chance = np.array(
        [np.mean(log_ratios(random.permutation(groups)) ** 2) for _ in range(_SHUFFLES)]
    )
    chance *= np.mean(1 / (sizes - 1.5)) / np.mean(1 / (sizes - 0.5))  # Each lost its mean.
    if (seen := np.mean(ratios**2)) <= chance.max() + 1e-12:
        return None
    return np.exp(np.clip(ratios * (1 - chance.mean() / seen), -_WIDEST / 2, _WIDEST / 2))
