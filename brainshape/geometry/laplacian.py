"""The Laplace-Beltrami operator of a mesh whose geometry is given by edge lengths alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import row_sums

_LARGE = 20_000  # unknowns
FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))


@dataclass(frozen=True, eq=False)
class EdgeMetric:
    """A Riemannian metric on a mesh. Open borders get Neumann conditions."""

    surface: Surface  # only its connectivity is used
    lengths: Floats  # (n_edges,) in mm, in the order of `Surface.edges`

    @classmethod
    def of(cls, surface: Surface) -> "EdgeMetric":
        """The metric that the surface has in space."""
        return cls(surface, surface.edge_lengths)

    @cached_property
    def squared_sides(self) -> Floats:
        """(n_faces, 3): the squared length of the side opposite each corner."""
        return (self.lengths**2)[self.surface.face_edges]

    @cached_property
    def _corner_products(self) -> Floats:
        """(n_faces, 3): twice the dot product of the two sides at each corner."""
        return row_sums(self.squared_sides)[:, None] - 2 * self.squared_sides

    @cached_property
    def face_areas(self) -> Floats:
        """(n_faces,) in mm^2; 0 where the triangle inequality fails."""
        return np.sqrt(np.maximum(row_sums(self.squared_sides * self._corner_products), 0)) / 4

    @cached_property
    def cotangents(self) -> Floats:
        """(n_faces, 3): the cotangent of each corner's angle."""
        return self._corner_products / (4 * self.face_areas[:, None])

    @cached_property
    def vertex_areas(self) -> Floats:
        """(n_vertices,): the diagonal of the lumped mass matrix U, in mm^2."""
        return self.surface.incidence @ self.face_areas / 3

    @cached_property
    def edge_weights(self) -> Floats:
        """(n_edges,): half the sum of the cotangents opposite each edge."""
        return self.sum_on_edges(self.cotangents) / 2

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        """The cotangent matrix Q: (n_vertices, n_vertices), positive semi-definite."""
        count = len(self.surface.points)
        start, end = self.surface.edges.T
        weights = self.edge_weights
        diagonal = np.bincount(start, weights, count) + np.bincount(end, weights, count)
        pattern = self.surface.matrix_pattern
        entries = np.concatenate([-weights, diagonal])[pattern.data]
        return sparse.csr_array((entries, pattern.indices.copy(), pattern.indptr.copy()))

    def spread(self, amounts: Floats, sigma: float) -> Floats:
        """The density, per mm^2, of (n_vertices, ...) amounts spread over about `sigma` mm.

        It is one implicit step of diffusion, which keeps the total.
        """
        diffusion = sparse.diags_array(self.vertex_areas) + sigma**2 / 2 * self.stiffness
        return factorised(diffusion).solve(amounts)

    def log_length_gradient(self, by_edge_weight: Floats, by_vertex_area: Floats) -> Floats:
        """Chain derivatives by `edge_weights` and `vertex_areas` to the log lengths, (n_edges,)."""
        by_cotangent = by_edge_weight[self.surface.face_edges] / 2
        areas = self.face_areas[:, None]
        by_area = row_sums(by_vertex_area[self.surface.faces])[:, None] / 3
        by_area -= row_sums(by_cotangent * self.cotangents)[:, None] / areas
        by_square = (row_sums(by_cotangent)[:, None] - 2 * by_cotangent) / (4 * areas)
        by_square += by_area * self.cotangents / 4
        return self.sum_on_edges(2 * self.squared_sides * by_square)

    def sum_on_edges(self, per_corner: Floats) -> Floats:
        """Add (n_faces, 3) values of the corners onto the opposite edges."""
        return np.bincount(self.surface.face_edges.ravel(), per_corner.ravel()).astype(float)


class Factors:
    """L and U of a matrix whose unknowns were renumbered first, used as SciPy's `SuperLU` is."""

    def __init__(self, matrix: sparse.sparray) -> None:
        rows = sparse.csr_array(matrix)
        self._order = reverse_cuthill_mckee(sparse.csr_matrix(rows), symmetric_mode=True)
        self._places = np.argsort(self._order)
        self._factors = _minimum_degree_factors(rows[self._order][:, self._order])
        self.perm_c = self._factors.perm_c[self._places]

    @property
    def L(self) -> sparse.csc_array:
        return self._factors.L

    @property
    def U(self) -> sparse.csc_array:
        return self._factors.U

    def solve(self, values: Floats) -> Floats:
        return self._factors.solve(values[self._order])[self._places]


def factorised(matrix: sparse.sparray) -> SuperLU | Factors:
    """Factors of a symmetric positive definite matrix, whose `solve` may be called many times.

    SuperLU's ordering takes a minute on the numbering of a subdivided icosahedron, as fsaverage
    has, and seconds once neighbours have close numbers.
    """
    return Factors(matrix) if matrix.shape[0] > _LARGE else _minimum_degree_factors(matrix)


def _minimum_degree_factors(matrix: sparse.sparray) -> SuperLU:
    return splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
