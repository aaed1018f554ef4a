"""How large a shape is, and how deep a surface's inside."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from brainshape.arrays import Floats
from brainshape.geometry.point_sets import Curve, Shape
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import unit

_SHRINKINGS = 30


def sizes(shape: Shape) -> dict[str, float]:
    """What can be measured on a shape of this kind, the most telling first."""
    if isinstance(shape, Surface):
        return {"volume_mm3": capped_volume(shape), "area_mm2": shape.area}
    centred = shape.points - shape.points.mean(axis=0)
    if not isinstance(shape, Curve):
        return {"radius_mm": float(np.sqrt((centred**2).sum(axis=1).mean()))}
    length = {"length_mm": float(shape.edge_lengths.sum())}
    if not np.array_equal(*np.sort(shape.edges, axis=0).T):
        return length
    vector_area = np.cross(*centred[shape.edges.T]).sum(axis=0) / 2
    return {"area_mm2": float(np.linalg.norm(vector_area)), **length}


def capped_volume(surface: Surface) -> float:
    """The volume in mm^3, with each opening closed by a fan round the mean of its rim."""
    points = surface.points - surface.points.mean(axis=0)
    sides = surface.faces[:, [[1, 2], [2, 0], [0, 1]]]
    start, end = sides[surface.faces_per_edge[surface.face_edges] == 1].T
    links = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(len(points),) * 2)
    rim = connected_components(links, directed=False)[1][start]
    hubs = np.column_stack([np.bincount(rim, axis)[rim] for axis in points[start].T])
    caps = np.cross(points[end], points[start]) * hubs / np.bincount(rim)[rim, None]
    return abs(surface.volume + float(caps.sum()) / 6)


def thickness(surface: Surface) -> Floats:
    """(n_vertices,) radial size of a closed surface in mm: `depths`, evened over the neighbours.

    A ball is sensitive to the normal that it touches along, so this one is exact on any sphere
    (Max 1999).
    """
    corners, normals = surface.points[surface.faces], np.zeros_like(surface.points)
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    squares = np.maximum((ahead**2).sum(axis=2) * (behind**2).sum(axis=2), 1e-300)
    np.add.at(normals, surface.faces, np.cross(ahead, behind) / squares[..., None])
    radii = depths(surface, unit(normals))
    return (radii + surface.adjacency @ radii) / (1 + surface.adjacency.sum(axis=1))


def depths(surface: Surface, normals: Floats | None = None) -> Floats:
    """(n_vertices,) in mm: the radius of the largest ball inside that touches at each vertex."""
    points, tree = surface.points, KDTree(surface.points)
    normals = surface.vertex_normals if normals is None else normals
    radii = np.full(len(points), np.ptp(points, axis=0).min() / 2)
    for _ in range(_SHRINKINGS):
        gaps, nearest = tree.query(points - radii[:, None] * normals)
        if not (cut := gaps < 0.99 * radii).any():
            break
        offsets = (points - points[nearest])[cut]
        radii[cut] = (offsets**2).sum(axis=1) / (2 * (offsets * normals[cut]).sum(axis=1))
    return radii
