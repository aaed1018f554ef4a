"""Laplace-Beltrami eigenvalues and eigenfunctions."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import EdgeMetric, factorised


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Solutions of ``Q f = lambda U f``, the constant one first."""

    values: Floats  # (count,), ascending, in mm^-2
    functions: Floats  # (n_vertices, count), U-orthonormal


def eigenpairs(metric: EdgeMetric, count: int) -> Spectrum:
    """The lowest `count` eigenpairs with lumped mass, or all if there are fewer vertices.

    Open borders are Neumann. Each function's value of largest magnitude is positive.
    """
    size = len(metric.vertex_areas)
    scale = sparse.diags_array(metric.vertex_areas**-0.5)
    operator = scale @ metric.stiffness @ scale
    if 4 * count > size:
        values, vectors = linalg.eigh(operator.toarray(), driver="evd")
        values, vectors = values[:count], vectors[:, :count]
    else:
        shift = -1 / metric.vertex_areas.sum()
        factors = factorised(operator - shift * sparse.eye_array(size))
        values, vectors = eigsh(
            operator,
            count,
            sigma=shift,
            OPinv=LinearOperator(operator.shape, factors.solve, dtype=float),
            v0=np.random.default_rng(0).standard_normal(size),
            tol=1e-9,
        )
    functions = scale @ vectors
    signs = np.sign(functions[np.abs(functions).argmax(axis=0), np.arange(len(values))])
    return Spectrum(np.maximum(values, 0), functions * signs)
