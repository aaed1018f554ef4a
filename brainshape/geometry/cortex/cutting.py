"""Cutting a smooth, evenly meshed disc out of a surface."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints, Mask
from brainshape.errors import InputError
from brainshape.geometry.cortex.coarse import neighbour_average
from brainshape.geometry.edge_edits import Edges
from brainshape.geometry.map_quality import folded_faces
from brainshape.geometry.remesh import remesh
from brainshape.geometry.submeshes import part_of, pieces_of, subdivided
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.progress import SILENT, Progress

_FINER = 2.5  # times as many vertices as the patch will have, before it is remeshed
_BORDER_SMOOTHING = 2.5  # mm
_LEAST_SMOOTHING = 0.7  # of an edge's length, so that the facets of a coarse mesh go
_ROUNDING = 0.065  # of the root of a region's area: 4 mm for the medial temporal one
_LEAST_FACES = 20
_SLIVER = 0.02  # of the mean area
_ATTEMPTS = 2
_IRONING = 3.0  # edges: how far round a crease the next attempt smooths more


def solid(surface: Surface, marked: Mask, whole: bool = False) -> Mask:
    """The largest piece of the marked vertices, with all that it encloses.

    Outside is whatever reaches the border; or on a `whole` hemisphere, the largest other piece.
    """
    kept = np.zeros(len(marked), bool)
    for piece in pieces_of(surface, marked)[:1]:
        kept[piece] = True
        for rank, hole in enumerate(pieces_of(surface, ~kept)):
            kept[hole] = rank > 0 if whole else not surface.on_boundary[hole].any()
    return kept


def rounded(surface: Surface, marked: Mask) -> Mask:
    """The marked vertices without narrow tongues and bays, which have no match in other people."""
    sigma = _ROUNDING * float(surface.vertex_areas @ marked) ** 0.5
    ends = np.r_[surface.edges, surface.edges[:, ::-1]]
    average, shares = neighbour_average(ends[:, 0], ends[:, 1], len(marked)), marked.astype(float)
    for _ in range(
        round(7 / 3 * (sigma / surface.edge_lengths.mean()) ** 2) if marked.any() else 0
    ):
        shares = average @ shares
    return shares > 0.5


def disc_of(surface: Surface, marked: Mask, name: str) -> tuple[Surface, Ints]:
    """As `part_of`, for the largest piece between marked vertices, without its holes."""
    part, kept = part_of(
        surface, solid(surface, marked, surface.is_closed)[surface.faces].all(axis=1)
    )
    if len(part.faces) < _LEAST_FACES:
        raise InputError(
            f"{name}: the region covers only {len(part.faces)} triangles. "
            "Choose a larger region, or a finer surface."
        )
    edges = Edges.of(part)
    touching = sparse.coo_array(
        (np.ones(len(edges.left)), (edges.left, edges.right)), shape=(len(part.faces),) * 2
    )
    piece = connected_components(touching, directed=False)[1]
    part, inner = part_of(part, piece == np.bincount(piece).argmax())
    if part.euler_number != 1 or part.faces_per_edge.max() > 2:
        raise InputError(
            f"{name}: the surface has a handle, hole or branch in the region, which so cannot be "
            f"a disc (its Euler number is {part.euler_number}). Correct the surface's topology."
        )
    return part, kept[inner]


def enclosed(surface: Surface, curve: Floats) -> Mask:
    """The vertices on and inside a closed curve through (n, 3) points: its smaller side."""
    stops = KDTree(surface.points).query(curve)[1]
    graph = sparse.csr_array((surface.edge_lengths, surface.edges.T), (len(surface.points),) * 2)
    fence = np.zeros(len(surface.points), bool)
    for start, end in zip(stops, np.roll(stops, 1), strict=True):
        near = 10 * np.linalg.norm(surface.points[start] - surface.points[end]) + 1
        for limit in (near, np.inf):
            lengths, before = dijkstra(graph, False, start, return_predecessors=True, limit=limit)
            if np.isfinite(lengths[end]):
                break
        while end >= 0:
            fence[end], end = True, before[end]
    inside = np.zeros(len(fence), bool)
    for piece in pieces_of(surface, ~fence)[1:]:
        inside[piece] = True
    return inside | fence if inside.any() else inside


def remeshed_disc(
    disc: Surface, vertices: int, smoothing: float, progress: Progress = SILENT
) -> tuple[Surface, SurfaceMap]:
    """A disc smoothed over `smoothing` mm, with that many vertices; and its map back to `disc`."""
    smoothing = max(smoothing, _LEAST_SMOOTHING * float(disc.edge_lengths.mean()))
    fine = disc
    while len(fine.points) < _FINER * vertices:
        fine = subdivided(fine)
    sigmas = np.full(len(fine.points), smoothing)
    for attempt in range(_ATTEMPTS):
        smooth = _smoothed(fine, sigmas)
        patch = remesh(smooth, vertices, progress.part(1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1)))
        if not len(creases := _creases(patch)):
            break
        reach = _IRONING * float(patch.edge_lengths.mean())
        sigmas += reach / 2 * np.exp(-((KDTree(creases).query(smooth.points)[0] / reach) ** 2))
    # Lifting both along their normals parts the banks of a sulcus that touch.
    lift = -0.3 * float(patch.edge_lengths.mean())
    above, below = (mesh.points + lift * mesh.vertex_normals for mesh in (patch, smooth))
    onto = SurfaceMap.nearest(above, smooth.with_points(below))
    return patch, SurfaceMap.nearest(onto.pull_back(fine.points), disc)


def _smoothed(disc: Surface, sigmas: Floats) -> Surface:
    """Diffusion, the border along itself; then that of what it removed, to undo the shrinking."""
    edges, count = Edges.of(disc), len(disc.points)
    tails, other = np.r_[edges.start, edges.end], np.r_[edges.end, edges.start]
    along = np.tile(edges.is_border, 2) * (_BORDER_SMOOTHING**2 + sigmas[tails] ** 2) / 2
    weights = np.where(edges.on_border[tails], along, sigmas[tails] ** 2 / 3)
    links = sparse.csr_array((weights / edges.lengths.mean() ** 2, (tails, other)), (count, count))
    diffuse = splu((sparse.diags_array(1 + links.sum(axis=1)) - links).tocsc()).solve
    once = diffuse(disc.points)
    return Surface(once + diffuse(disc.points - once), disc.faces)


def _creases(patch: Surface) -> Floats:
    """(n, 3): the places of slivers, and of triangles that face against their neighbours."""
    bad = patch.face_areas < _SLIVER * patch.face_areas.mean()
    bad |= folded_faces(patch, SurfaceMap.identity(patch))
    return patch.points[patch.faces[bad]].mean(axis=1)
