"""The Laplace-Beltrami embedding of a changed metric, and its derivative."""

import numpy as np
from scipy import linalg

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import EdgeMetric
from brainshape.rmos.shape import Shape, basis_size

_GAP_FLOOR = 1e-4  # Eigenvalues closer than this, relatively, count as one.


class Embedding:
    """``f / sqrt(lambda)`` for the first `order` eigenpairs of a metric on a shape.

    The eigenproblem is solved by Rayleigh-Ritz in the shape's original eigenfunctions. Single
    precision would be little faster, and its rounding grows to 0.2 mm over the iterations.
    """

    def __init__(self, shape: Shape, metric: EdgeMetric, order: int) -> None:
        self.shape, self.metric = shape, metric
        self._basis = basis = np.ascontiguousarray(shape.spectrum.functions[:, : basis_size(order)])
        weighted = basis * np.sqrt(metric.vertex_areas)[:, None]
        self._all_values, self._all_vectors = linalg.eigh(
            basis.T @ (metric.stiffness @ basis),
            weighted.T @ weighted,
            check_finite=False,
        )
        self.values = self._all_values[1 : order + 1]  # (order,)
        self.functions = basis @ self._all_vectors[:, 1 : order + 1]  # (n_vertices, order)
        self.points = self.functions / np.sqrt(self.values)  # (n_vertices, order)

    def metric_gradient(self, by_points: Floats) -> Floats:
        """Chain an energy's derivative by `points` to the log edge lengths, (n_edges,).

        With g the derivative by one eigenfunction f, h that by its eigenvalue, and y the solution
        of ``(Q - lambda U) y = g - (f.g) U f``, the energy changes by
        ``(h f - y).(dQ - lambda dU) f - (g.f) (f.dU f) / 2``. Here y is a sum over the spectrum.
        """
        values, columns = self.values, np.arange(len(self.values))
        overlaps = self._all_vectors.T @ (self._basis.T @ by_points) / np.sqrt(values)
        self_overlap = overlaps[columns + 1, columns]
        gaps = values - self._all_values[:, None]
        coefficients = overlaps * gaps / (gaps**2 + (_GAP_FLOOR * values) ** 2)
        coefficients[columns + 1, columns] = -self_overlap / (2 * values)
        adjoint = self._basis @ (self._all_vectors @ coefficients)
        along = self.shape.edge_differences
        by_weight = np.einsum("ij,ij->i", along @ adjoint, along @ self.functions)
        by_area = -np.einsum(
            "ij,ij->i", adjoint * values + self.functions * self_overlap / 2, self.functions
        )
        return self.metric.log_length_gradient(by_weight, by_area)
