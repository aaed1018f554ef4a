"""A hemisphere at about 3 mm, for what need not be computed at every vertex."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import SuperLU

from brainshape.arrays import Floats, Ints, Mask
from brainshape.geometry.laplacian import factorised
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import lengths

NODES = 10_000
_CENTRINGS = 2
_TOUCH = 0.005
_COTANGENTS = (0.02, 3.0)  # Cells meet in triangles of any shape; positive weights stay stable.


@dataclass(frozen=True, eq=False)
class CoarseMesh:
    """Geodesic cells of a fine mesh, joined by a triangle wherever three meet."""

    fine: Surface
    nodes: Ints  # (n_cells,): the fine vertex in the middle of each cell
    cells: Ints  # (n_vertices,): the cell of each fine vertex

    @classmethod
    def of(cls, fine: Surface, count: int = NODES) -> "CoarseMesh":
        """About `count` cells of equal area. A mesh that is little finer stays as it is."""
        every = np.arange(len(fine.points))
        if len(every) < 2 * count:
            return cls(fine, every, every)
        start, end = ends = _sides(fine)
        sides = lengths(fine.points.take(start, axis=0) - fine.points.take(end, axis=0))
        graph = sparse.csr_array((sides + 1e-9, ends))
        boxes = np.floor((fine.points - fine.points.min(axis=0)) / (4 * fine.area / count) ** 0.5)
        order = np.lexsort(boxes.T)
        shares = np.cumsum(fine.vertex_areas[order]) / fine.area
        nodes = np.unique(order[np.searchsorted(shares, (np.arange(count) + 0.5) / count)])
        for _ in range(_CENTRINGS):
            sources = dijkstra(graph, indices=nodes, min_only=True, return_predecessors=True)[2]
            coarse = cls(fine, nodes, np.searchsorted(nodes, sources))
            away = lengths(fine.points - coarse.mean(fine.points).take(coarse.cells, axis=0))
            order = np.argsort(coarse.cells + away / (1 + away))
            middles = order[np.searchsorted(coarse.cells[order], np.arange(len(nodes)))]
            nodes = np.sort(middles)
        return cls(fine, middles, coarse.cells)

    @cached_property
    def _gather(self) -> sparse.csr_array:
        areas = np.maximum(self.fine.vertex_areas, 1e-9)
        return sparse.csr_array((areas, (self.cells, np.arange(len(areas)))))

    @cached_property
    def areas(self) -> Floats:
        """(n_cells,) in mm^2."""
        return self._gather.sum(axis=1)

    def mean(self, values: Floats | Mask) -> Floats:
        """(n_cells, ...): the mean over each cell of (n_vertices, ...) values."""
        return ((self._gather @ values).T / self.areas).T

    def refined(self, values: Floats) -> Floats:
        """(n_vertices, ...): smooth values on the fine mesh, from those of the cells."""
        values = values[self.cells]
        if len(self.cells) > len(self.nodes):
            for _ in range(len(self.cells) // len(self.nodes) // 2 + 1):
                values = self._average @ values
        return values

    @cached_property
    def _average(self) -> sparse.csr_array:
        return neighbour_average(*_sides(self.fine), len(self.cells))

    @cached_property
    def surface(self) -> Surface:
        """The cells' centres and triangles, which may not form a manifold."""
        faces = self.cells[self.fine.faces]
        return Surface(self.mean(self.fine.points), faces[(faces != faces[:, [1, 2, 0]]).all(1)])

    @cached_property
    def size(self) -> float:
        """The root mean square distance from the centre: about 50 mm, however folded."""
        centred = self.surface.points - self.areas @ self.surface.points / self.areas.sum()
        return float(self.areas @ np.sum(centred**2, axis=1) / self.areas.sum()) ** 0.5

    @cached_property
    def _stiffness(self) -> sparse.csr_array:
        mesh = self.surface
        start, end = mesh.faces[:, [1, 2, 0]], mesh.faces[:, [2, 0, 1]]
        corners = mesh.points[mesh.faces]
        dots = np.sum((mesh.points[start] - corners) * (mesh.points[end] - corners), axis=2)
        weights = np.clip(dots / (2 * mesh.face_areas[:, None] + 1e-12), *_COTANGENTS) / 2
        links = sparse.csr_array(
            (weights.ravel(), (start.ravel(), end.ravel())), shape=(len(self.nodes),) * 2
        )
        ends = self.cells[self.fine.faces[:, :2]].T  # A cell may lie in no triangle.
        ends = ends[:, ends[0] != ends[1]]
        links += sparse.csr_array((np.full(ends.shape[1], _TOUCH), ends), shape=links.shape)
        links = links + links.T
        return sparse.diags_array(links.sum(axis=1)) - links

    def diffusion(self, sigma: float) -> SuperLU:
        """Its `solve` spreads amounts (values times `areas`) over about `sigma` mm."""
        return factorised(sparse.diags_array(self.areas) + sigma**2 / 2 * self._stiffness)


def _sides(surface: Surface) -> tuple[Ints, Ints]:
    """Where each side of each triangle starts and ends."""
    faces = surface.faces.astype(np.int32)
    return faces.ravel(), faces[:, [1, 2, 0]].ravel()


def neighbour_average(start: Ints, end: Ints, count: int) -> sparse.csr_array:
    """(count, count): the mean of each vertex and those that its directed edges lead to."""
    start, end = (np.r_[ends, np.arange(count, dtype=ends.dtype)] for ends in (start, end))
    return sparse.csr_array((1 / np.bincount(start)[start], (start, end)))
