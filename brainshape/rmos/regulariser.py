"""What a change of metric costs."""

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import EdgeMetric, factorised
from brainshape.rmos.settings import RmosSettings
from brainshape.rmos.shape import Shape

_SHEAR, _AREA = 0.01, 0.03  # at stiffness 1
_BARRIER = 0.3
_LEAST_AREA_RATIO = 0.02


class Regulariser:
    """The paper's smoothness of the log length ratios, plus an elastic energy of each triangle.

    The elastic part bounds the change of area, which smoothness leaves free, and grows without
    limit as a triangle flattens, which keeps the optimiser off the triangle inequality.
    """

    def __init__(self, shape: Shape, settings: RmosSettings) -> None:
        self._rest = shape.metric
        self._areas = shape.metric.face_areas
        self._shear, self._area = _SHEAR * settings.stiffness, _AREA * settings.stiffness
        count = len(shape.surface.edges)
        neighbours = self._assemble(np.broadcast_to(1 - np.eye(3), (len(self._areas), 3, 3)))
        roughness = sparse.eye_array(count) - neighbours / neighbours.sum(axis=1)[:, None]
        self._smoothness = (settings.regulariser / count * roughness.T @ roughness).tocsr()
        self._strain = factorised(self._assemble(self._strain_forms()))

    def metric(self, log_ratios: Floats) -> EdgeMetric | None:
        """The metric with these (n_edges,) log length ratios; None if a triangle collapses."""
        metric = EdgeMetric(self._rest.surface, self._rest.lengths * np.exp(log_ratios))
        return metric if (metric.face_areas > _LEAST_AREA_RATIO * self._areas).all() else None

    def __call__(self, metric: EdgeMetric) -> tuple[float, Floats]:
        """The energy and its (n_edges,) derivative by the log lengths."""
        log_ratios = np.log(metric.lengths / self._rest.lengths)
        rough = self._smoothness @ log_ratios
        shares = metric.squared_sides / (4 * metric.face_areas[:, None])
        by_log_area = 2 * shares * metric.cotangents
        dirichlet = shares * self._rest.cotangents
        shear = dirichlet.sum(axis=1) - 1  # 0 when the angles are unchanged
        growth = np.log(metric.face_areas / self._areas)
        growth -= self._areas @ growth
        density = shear * (self._shear + _BARRIER * shear) + self._area * growth**2
        by_shear = 2 * dirichlet - (shear[:, None] + 1) * by_log_area
        slope = (self._shear + 2 * _BARRIER * shear[:, None]) * by_shear
        slope += 2 * self._area * growth[:, None] * by_log_area
        return (
            float(log_ratios @ rough + self._areas @ density),
            2 * rough + metric.sum_on_edges(self._areas[:, None] * slope),
        )

    def precondition(self, gradient: Floats) -> Floats:
        """The direction that gains most for the least strain, however uneven the triangles."""
        return self._strain.solve(gradient)

    def _strain_forms(self) -> Floats:
        """(n_faces, 3, 3): area times squared strain, ``tr^2 - 2 det``, in the log ratios."""
        shares = self._rest.squared_sides / (4 * self._areas[:, None])
        trace = 2 * shares * self._rest.cotangents
        determinant = shares[:, :, None] * shares[:, None] * (1 - 2 * np.eye(3))
        return self._areas[:, None, None] * (trace[:, :, None] * trace[:, None] - 2 * determinant)

    def _assemble(self, blocks: Floats) -> sparse.csr_array:
        edges = self._rest.surface.face_edges
        where = np.repeat(edges, 3, axis=1).ravel(), np.tile(edges, 3).ravel()
        return sparse.csr_array((blocks.ravel(), where))
