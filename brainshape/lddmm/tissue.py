"""The change of volume under the vertices of a surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.sizes import depths
from brainshape.geometry.surface import Surface
from brainshape.lddmm.flow import Flow

# Gauss's rule for the way from a cylinder's wall to its axis, along which the tissue thins out.
_DEPTHS, _WEIGHTS = np.array([0.1551, 0.6449]), np.array([0.6361, 0.3639])


@dataclass(frozen=True, eq=False)
class Tissue:
    """What lies under each vertex of a closed surface, down to its middle; else just the vertex.

    Surfaces tell how much a structure thins, but not at which depth. So the Jacobian at the
    surface itself owes much to the kernel, while its mean through the depth follows the data.
    """

    surface: Surface

    @cached_property
    def depths(self) -> Floats:
        """(n_vertices,) in mm."""
        return (
            depths(self.surface) if self.surface.is_closed else np.zeros(len(self.surface.points))
        )

    @cached_property
    def weights(self) -> Floats:
        """(n_vertices,): in proportion to the volume under each vertex."""
        return self.surface.vertex_areas * (self.depths if self.surface.is_closed else 1)

    def jacobian(self, flow: Flow, time: float | None = None) -> Floats:
        """(n_vertices,): the mean Jacobian determinant under each vertex."""
        inward = -self.depths[:, None] * self.surface.vertex_normals
        samples = self.surface.points + _DEPTHS[:, None, None] * inward
        return _WEIGHTS @ flow.jacobian(samples.reshape(-1, 3), time).reshape(len(_DEPTHS), -1)
