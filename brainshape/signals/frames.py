"""Solving one sparse system for many frames at once."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import Factors

_NEGLIGIBLE = 1e-8  # in a factor with a unit diagonal, below single precision


class FrameSolver:
    """Symmetric factors, arranged to be read once for a block of single-precision frames.

    SuperLU reads them again for each frame, which takes several times as long. Here the unknowns
    are sorted into levels that do not depend on each other, so a level is one sparse product.
    """

    def __init__(self, factors: SuperLU | Factors) -> None:
        lower = sparse.tril(factors.L, -1, format="csr")
        lower.data[np.abs(lower.data) < _NEGLIGIBLE] = 0
        lower.eliminate_zeros()
        level = np.zeros(lower.shape[0], np.int64)
        for row, (start, stop) in enumerate(pairwise(lower.indptr.tolist())):
            if stop > start:
                level[row] = level[lower.indices[start:stop]].max() + 1
        order = np.argsort(level, kind="stable")
        lower = lower.astype(np.float32)[order][:, order].sorted_indices()
        upper = lower.T.tocsr()
        levels = [slice(*ends) for ends in pairwise(np.r_[0, np.cumsum(np.bincount(level))])]
        self._forward = [(rows, lower[rows]) for rows in levels[1:]]
        self._backward = [(rows, upper[rows]) for rows in levels[-2::-1]]
        self._pivots = factors.U.diagonal()[order, None].astype(np.float32)
        self.order = np.argsort(factors.perm_c)[order]  # the unknowns, as `solve` takes them

    def solve(self, frames: Floats) -> Floats:
        """The solution for (n, n_frames) right-hand sides in `order`, which it overwrites."""
        for rows, block in self._forward:
            frames[rows] -= block @ frames
        frames /= self._pivots
        for rows, block in self._backward:
            frames[rows] -= block @ frames
        return frames
