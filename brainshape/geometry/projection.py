"""Keep the vertices of a changing mesh on a finely meshed surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import dot, unit

_BORDER_SAMPLES = 16  # on each edge


@dataclass(frozen=True, eq=False)
class Projection:
    """Finds places on `surface`, telling the two sides of a thin sheet or slit apart."""

    surface: Surface
    thickness: float  # mm: how much further a place may be, if it faces the right way

    @cached_property
    def _average(self) -> sparse.csr_array:
        links = self.surface.adjacency + sparse.eye_array(len(self.surface.points))
        return sparse.csr_array(links / links.sum(axis=1)[:, None])

    @cached_property
    def normals(self) -> Floats:
        """(n_vertices, 3) unit normals, evened over each vertex's neighbours."""
        return unit(self._average @ (self.surface.incidence @ self.surface.area_vectors))

    @cached_property
    def curvatures(self) -> Floats:
        """(n_vertices,) in 1/mm: the root of the summed squares of the principal curvatures."""
        start, end = self.surface.edges.T
        turn = self.normals[end] - self.normals[start]
        sums = np.column_stack(
            [
                np.bincount(self.surface.edges.ravel(), np.repeat(squares, 2))
                for squares in (dot(turn, turn), self.surface.edge_lengths**2)
            ]
        )
        for _ in range(4):
            sums = self._average @ sums
        return np.sqrt(2 * sums[:, 0] / sums[:, 1])

    @cached_property
    def _tree(self) -> KDTree:
        places = np.c_[self.surface.points, self.normals * self.thickness / 2]
        return KDTree(places, balanced_tree=False)

    @cached_property
    def _border(self) -> KDTree:
        start, end = self.surface.points[self.surface.edges[self.surface.faces_per_edge == 1].T]
        return KDTree(np.linspace(start, end, _BORDER_SAMPLES).reshape(-1, 3))

    def nearest(self, points: Floats, normals: Floats) -> Ints:
        """(n,): the vertex that is most like each point in place and direction."""
        return self._tree.query(np.c_[points, normals * self.thickness / 2])[1]

    def heights(self, points: Floats, normals: Floats, nearest: Ints) -> Floats:
        """(n,): mm above the surface, along its normal at the `nearest` vertices."""
        # The mean of two normals is square to the chord between them on any circle.
        between = self.normals[nearest] + normals / 2
        offsets = points - self.surface.points[nearest]
        return dot(offsets, between) / dot(self.normals[nearest], between)

    def onto_border(self, points: Floats) -> Floats:
        """(n, 3): the nearest places on the open border."""
        return self._border.data[self._border.query(points)[1]]
