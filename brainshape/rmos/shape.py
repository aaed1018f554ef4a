"""What RMOS computes once for each surface."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from brainshape.arrays import Floats, Ints
from brainshape.geometry.laplacian import EdgeMetric
from brainshape.geometry.sampling import farthest_points
from brainshape.geometry.spectrum import Spectrum, eigenpairs
from brainshape.geometry.surface import Surface
from brainshape.rmos.nearest import EmbeddedSearch

SAMPLES = 400  # the fewest landmarks

_LANDMARKS = 1200
_WARP_CENTRES = 125
_WARP_WIDTH = 0.2  # of the square root of the area: 13 mm on a striatum


def basis_size(order: int) -> int:
    """How many of the original eigenfunctions express the first `order` of a changed metric."""
    return max(5 * order // 2, 50) + 1


class Shape:
    """A surface, centred and scaled to unit area, ready for embeddings up to `order`."""

    def __init__(self, original: Surface, order: int) -> None:
        self.original = original
        self.surface = Surface(
            (original.points - original.centre) / original.area**0.5, original.faces
        )
        self.areas = self.surface.vertex_areas  # sum to 1
        self.metric = EdgeMetric.of(self.surface)
        self._basis_size = basis_size(order)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The eigenpairs of the unchanged metric."""
        return eigenpairs(self.metric, self._basis_size)

    @cached_property
    def landmarks(self) -> Ints:
        """Vertices, of which any first few are evenly spread."""
        return farthest_points(self.surface.points, _LANDMARKS if self._is_large else SAMPLES)

    @property
    def _is_large(self) -> bool:
        return len(self.areas) > _LANDMARKS

    @cached_property
    def nearest(self) -> EmbeddedSearch:
        """Finds points on this surface in any embedding."""
        return EmbeddedSearch(self.surface, self.landmarks if self._is_large else None)

    @cached_property
    def edge_differences(self) -> sparse.csr_array:
        """(n_edges, n_vertices): a function's change along each edge."""
        edges = self.surface.edges
        signs = np.tile([1.0, -1.0], len(edges))
        return sparse.csr_array((signs, edges.flatten(), np.arange(0, edges.size + 1, 2)))

    @cached_property
    def warp_basis(self) -> Floats:
        """(n_vertices, 4 + n_modes): 1, x, y, z, then a Gaussian kernel's modes, of unit norm."""
        points, centres = self.surface.points, self.landmarks[:_WARP_CENTRES]
        kernel = np.exp(-cdist(points, points[centres], "sqeuclidean") / _WARP_WIDTH**2)
        values, vectors = np.linalg.eigh(kernel[centres])
        keep = values > 1e-4 * values[-1]
        modes = kernel @ vectors[:, keep] / np.sqrt(values[keep])
        return np.c_[np.ones(len(points)), points, modes]
