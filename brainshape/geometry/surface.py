"""The triangle mesh that every method works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from brainshape.arrays import Floats, Ints, Mask, Values
from brainshape.geometry.vectors import cross, lengths, unit


@dataclass(frozen=True, eq=False)
class Surface:
    """A triangle mesh. Treat its arrays as read-only.

    Args:
        points: (n_vertices, 3), in RAS mm.
        faces: (n_faces, 3) vertex numbers from 0, anticlockwise seen from outside.
        arrays: Values at the vertices by name, each (n_vertices, ...).

    Example:
        >>> brainshape.Surface([[0, 0, 0], [2, 0, 0], [0, 3, 0]], [[0, 1, 2]]).area  # mm^2
        3.0
    """

    points: Floats
    faces: Ints
    arrays: Mapping[str, Values] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", np.ascontiguousarray(self.points, dtype=np.float64))
        object.__setattr__(self, "faces", np.ascontiguousarray(self.faces, dtype=np.int64))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Send no cached quantities between processes."""
        return Surface, (self.points, self.faces, dict(self.arrays))

    def with_points(self, points: Floats) -> "Surface":
        """The same triangles and arrays at other positions."""
        return replace(self, points=points)

    def with_arrays(self, arrays: Mapping[str, Values]) -> "Surface":
        """The same mesh with these arrays added or replaced."""
        return replace(self, arrays={**self.arrays, **arrays})

    @cached_property
    def _edge_table(self) -> tuple[Ints, Ints]:
        ends = np.sort(self.faces[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2), axis=1)
        count = len(self.points)
        keys, index = np.unique(ends[:, 0] * count + ends[:, 1], return_inverse=True)
        return np.column_stack(np.divmod(keys, count)), index.reshape(-1, 3)

    @property
    def edges(self) -> Ints:
        """(n_edges, 2) vertex indices, the lower first, in ascending order."""
        return self._edge_table[0]

    @property
    def face_edges(self) -> Ints:
        """(n_faces, 3): the edge opposite each corner."""
        return self._edge_table[1]

    @cached_property
    def edge_lengths(self) -> Floats:
        """(n_edges,) in mm."""
        start, end = self.points.take(self.edges.T, axis=0)
        return lengths(end - start)

    @cached_property
    def faces_per_edge(self) -> Ints:
        """(n_edges,): 1 on the boundary, 2 inside a manifold."""
        return np.bincount(self.face_edges.ravel(), minlength=len(self.edges))

    @cached_property
    def on_boundary(self) -> Mask:
        """(n_vertices,): which vertices lie on an open border."""
        mask = np.zeros(len(self.points), bool)
        mask[self.edges[self.faces_per_edge == 1]] = True
        return mask

    @property
    def is_closed(self) -> bool:
        """Whether the surface has no border."""
        return not self.on_boundary.any()

    @property
    def euler_number(self) -> int:
        """Vertices - edges + faces: 2 for a sphere, 1 for a disc, 2 less for each handle."""
        return len(self.points) - len(self.edges) + len(self.faces)

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """(n_vertices, n_vertices), symmetric, with a 1 for each edge."""
        ends = np.r_[self.edges, self.edges[:, ::-1]]
        return sparse.csr_array((np.ones(len(ends)), ends.T), shape=(len(self.points),) * 2)

    @cached_property
    def matrix_pattern(self) -> sparse.csr_array:
        """`adjacency` with a diagonal. An entry is its edge, or n_edges + its vertex."""
        count, (start, end) = len(self.points), self.edges.T
        edges, vertices = np.arange(len(start)), np.arange(count)
        where = np.r_[start, end, vertices], np.r_[end, start, vertices]
        return sparse.csr_array((np.r_[edges, edges, len(edges) + vertices], where))

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(n_vertices, n_faces), with a 1 where a vertex is a corner of a face."""
        corners = self.faces.ravel()
        columns = np.ones(len(corners)), corners, np.arange(0, len(corners) + 1, 3)
        return sparse.csc_array(columns, shape=(len(self.points), len(self.faces))).tocsr()

    @cached_property
    def pieces(self) -> Ints:
        """(n_vertices,): the connected piece of each vertex, counted from 0."""
        return connected_components(self.adjacency, directed=False)[1]

    @cached_property
    def area_vectors(self) -> Floats:
        """(n_faces, 3): outward normals as long as the faces' areas, in mm^2."""
        a, b, c = self.points.take(self.faces.T, axis=0)  # Indexing takes twice as long.
        return cross(b - a, c - a) / 2

    @cached_property
    def face_areas(self) -> Floats:
        """(n_faces,) in mm^2."""
        return lengths(self.area_vectors)

    @cached_property
    def vertex_areas(self) -> Floats:
        """(n_vertices,): a third of the surrounding faces, in mm^2."""
        return self.incidence @ self.face_areas / 3

    @cached_property
    def vertex_normals(self) -> Floats:
        """(n_vertices, 3) outward unit normals, weighted by face area."""
        total = self.incidence @ self.area_vectors
        return total / np.maximum(np.linalg.norm(total, axis=1, keepdims=True), 1e-300)

    @cached_property
    def hat_gradients(self) -> Floats:
        """(n_faces, 3, 3): the gradient of each corner's barycentric weight."""
        corners = self.points[self.faces]
        opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
        return np.cross((self.area_vectors / self.face_areas[:, None] ** 2)[:, None], opposite) / 2

    def gradients(self, values: Floats) -> Floats:
        """(n_vertices, k, 3): of (n_vertices, k) values, averaged round each vertex."""
        slopes = values[self.faces].transpose(0, 2, 1) @ self.hat_gradients
        sums = self.incidence @ (slopes.reshape(len(slopes), -1) * self.face_areas[:, None])
        return (sums / 3 / self.vertex_areas[:, None]).reshape(len(sums), -1, 3)

    def normals_at(self, points: Floats) -> Floats:
        """The `vertex_normals` of the same triangles at other (n_vertices, 3) positions."""
        return unit(self.incidence @ self.with_points(points).area_vectors)

    @property
    def area(self) -> float:
        """In mm^2."""
        return float(self.face_areas.sum())

    @property
    def centre(self) -> Floats:
        """(3,): the area-weighted mean position."""
        return self.vertex_areas @ self.points / self.area

    @property
    def volume(self) -> float:
        """Enclosed volume of a closed surface in mm^3; negative if it winds inward."""
        corners = self.points.take(self.faces[:, 0], axis=0) - self.points.mean(axis=0)
        return float(np.sum(corners * self.area_vectors) / 3)
