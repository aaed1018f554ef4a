"""Make sure that a mesh is an outward, orientable manifold, repairing what can safely be."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from brainshape.arrays import Floats, Ints, Mask
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.notes import Notes

_REMEDY = "Repair the mesh, or make it again from its label volume."
_FLAT = 1e-9  # area over the longest side squared: a face this thin has none
_NEARLY_CLOSED = 3.0  # border length squared over area; half a sphere has 6.3
_FARTHEST_MM = 1e9


def validated(
    surface: Surface, name: str, notes: Notes | None = None, *, one_piece: bool = True
) -> Surface:
    """The surface, fit for every method; a sound one comes back unchanged.

    `name` starts each message. Vertices keep their order, and messages count them from 0 as they
    were given.
    """
    notes = notes or Notes()
    _check_arrays(surface, name)
    surface = _without_void_faces(surface, name, notes)
    if (sewn := _sew_seams(surface)) is not surface:
        notes.repair(f"{name}: vertices that were stored more than once were merged.")
        surface = _without_void_faces(sewn, name, notes)
    sides = _shared_sides(surface, name)
    _check_fans(surface, sides, name)
    piece = np.unique(surface.pieces[surface.faces[:, 0]], return_inverse=True)[1]
    if one_piece and piece.max() > 0:
        smallest = piece == np.argmin(np.bincount(piece))
        raise InputError(
            f"{name}: the surface is in {piece.max() + 1:,} separate pieces; the smallest has "
            f"{smallest.sum():,} triangles, at vertex {surface.faces[smallest].min()}. "
            "Keep one piece, or join them."
        )
    surface = _wound_alike(surface, sides, piece, name, notes)
    surface = _wound_outward(surface, piece, name, notes)
    surface = _without_flat_faces(surface, name, notes)
    return _without_unused_vertices(surface, name, notes)


def _check_arrays(surface: Surface, name: str) -> None:
    points, faces = surface.points, surface.faces
    if not points.size or not faces.size:
        raise InputError(f"{name}: there are no triangles. Give a surface, not points or lines.")
    if points.shape[1:] != (3,) or faces.shape[1:] != (3,):
        raise InputError(f"{name}: points and faces need three columns each. Give triangles in 3D.")
    if (bad := ~(np.abs(points) < _FARTHEST_MM).all(axis=1)).any():
        raise InputError(
            f"{name}: vertex {bad.argmax()} has a coordinate that is NaN or infinite. {_REMEDY}"
        )
    if (bad := (faces < 0) | (faces >= len(points))).any():
        raise InputError(
            f"{name}: triangle {bad.any(axis=1).argmax()} uses vertex {faces[bad][0]}, but the "
            f"vertices run from 0 to {len(points) - 1}. {_REMEDY}"
        )
    for key, values in surface.arrays.items():
        if len(values) != len(points):
            raise InputError(
                f"{name}: the array {key} has {len(values):,} values for {len(points):,} "
                "vertices. Give one for each vertex."
            )


def _first_alike(rows: Floats | Ints) -> Ints:
    """For each row, the index of the first row that equals it."""
    order = np.lexsort(rows.T)
    starts = np.r_[True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1)]
    first = np.empty(len(rows), np.int64)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def _without_void_faces(surface: Surface, name: str, notes: Notes) -> Surface:
    """Drop faces that name a vertex twice, and later copies of a face."""
    low, middle, high = np.sort(surface.faces, axis=1).T
    collapsed = (low == middle) | (middle == high)
    keys = np.c_[low * len(surface.points) + middle, high]
    repeated = (_first_alike(keys) != np.arange(len(keys))) & ~collapsed
    if collapsed.all():
        raise InputError(f"{name}: no triangle has any area. {_REMEDY}")
    for dropped, kind in ((collapsed, "zero-area"), (repeated, "duplicate")):
        if dropped.any():
            notes.repair(f"{name}: {kind} triangles were removed ({dropped.sum():,}).")
    keep = ~(collapsed | repeated)
    return surface if keep.all() else replace(surface, faces=surface.faces[keep])


def _sew_seams(surface: Surface) -> Surface:
    """Join border edges that coincide: all edges of an STL file, or creases split for shading."""
    if surface.is_closed:
        return surface
    border = np.flatnonzero(surface.on_boundary)
    twin = np.arange(len(surface.points))
    twin[border] = border[_first_alike(surface.points[border])]
    edges = surface.edges[surface.faces_per_edge == 1]
    low, high = np.sort(twin[edges], axis=1).T
    _, index, counts = np.unique(low * len(twin) + high, return_inverse=True, return_counts=True)
    seam = edges[(counts[index] > 1) & (low != high)]
    if not seam.size:
        return surface
    target = np.arange(len(twin))
    target[seam] = twin[seam]
    kept = target == np.arange(len(twin))
    return _keeping(replace(surface, faces=target[surface.faces]), kept)


def _shared_sides(surface: Surface, name: str) -> Ints:
    """(2, n_inner_edges): the corners that face each inner edge, as indices into the flat faces."""
    counts = surface.faces_per_edge
    if counts.max() > 2:
        a, b = surface.edges[counts.argmax()]
        raise InputError(
            f"{name}: the mesh is non-manifold: {counts.max()} triangles share the edge between "
            f"vertices {a} and {b}. {_REMEDY}"
        )
    order = np.argsort(surface.face_edges.ravel(), kind="stable")
    starts = (np.cumsum(counts) - counts)[counts == 2]
    return np.array([order[starts], order[starts + 1]])


def _turn(corners: Ints, steps: int) -> Ints:
    """The corners that many steps further round their faces."""
    return corners - corners % 3 + (corners + steps) % 3


def _opposed(surface: Surface, sides: Ints) -> Mask:
    """Whether the two faces at each inner edge wind in opposite senses."""
    first, second = surface.faces.ravel()[_turn(sides, 1)]
    return first == second


def _groups(count: int, starts: Ints, ends: Ints) -> Ints:
    links = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _check_fans(surface: Surface, sides: Ints, name: str) -> None:
    """The faces round a vertex must form one fan."""
    one, two, opposed = _turn(sides, 1), _turn(sides, 2), _opposed(surface, sides)
    fan = _groups(
        surface.faces.size,
        np.r_[one[0], two[0]],
        np.r_[np.where(opposed, one[1], two[1]), np.where(opposed, two[1], one[1])],
    )
    hub = np.empty(fan.max() + 1, np.int64)
    hub[fan] = surface.faces.ravel()
    if (fans := np.bincount(hub)).max() > 1:
        raise InputError(
            f"{name}: the mesh is non-manifold: separate sheets touch at vertex {fans.argmax()}. "
            f"{_REMEDY}"
        )


def _flipped(surface: Surface, which: Mask) -> Surface:
    return replace(surface, faces=np.where(which[:, None], surface.faces[:, ::-1], surface.faces))


def _wound_alike(surface: Surface, sides: Ints, piece: Ints, name: str, notes: Notes) -> Surface:
    """Wind each piece as most of its faces are."""
    if not (opposed := _opposed(surface, sides)).any():
        return surface
    # Each face has a front and a back; an orientable piece falls into two sheets of them.
    count, (first, second) = len(surface.faces), sides // 3
    front, back = _groups(
        2 * count,
        np.r_[first, first + count],
        np.r_[second + count * opposed, second + count * ~opposed],
    ).reshape(2, count)
    if (twisted := (front == back)[first] & opposed).any():
        a, b = surface.edges[surface.face_edges.ravel()[sides[0, twisted.argmax()]]]
        raise InputError(
            f"{name}: the surface is non-orientable: it twists like a Möbius strip at the edge "
            f"between vertices {a} and {b}. {_REMEDY}"
        )
    flip = front > back
    flip ^= (np.bincount(piece, flip) > np.bincount(piece) / 2)[piece]
    notes.repair(f"{name}: triangles wound against their neighbours were turned ({flip.sum():,}).")
    return _flipped(surface, flip)


def _wound_outward(surface: Surface, piece: Ints, name: str, notes: Notes) -> Surface:
    """Turn pieces that enclose a negative volume. A wide-open patch has no inside, and is left."""
    corner = surface.points[surface.faces[:, 0]]
    border = np.zeros(len(corner))
    if not surface.is_closed:
        border = (surface.edge_lengths * (surface.faces_per_edge == 1))[surface.face_edges].sum(1)
    totals = np.column_stack([np.bincount(piece, axis) for axis in corner.T])
    centres = totals / np.bincount(piece)[:, None]
    volumes = np.bincount(piece, np.sum((corner - centres[piece]) * surface.area_vectors, axis=1))
    areas = np.bincount(piece, surface.face_areas)
    inward = (np.bincount(piece, border) ** 2 < _NEARLY_CLOSED * areas) & (volumes < 0)
    if not inward.any():
        return surface
    notes.repair(f"{name}: the triangles faced inward, and were turned outward.")
    return _flipped(surface, inward[piece])


def _flat(surface: Surface) -> Mask:
    flat = surface.face_areas <= 1e-3 * surface.face_areas.mean()
    corners = surface.points[surface.faces[flat]]
    longest = np.sum((corners - np.roll(corners, 1, axis=1)) ** 2, axis=2).max(axis=1)
    flat[flat] = surface.face_areas[flat] <= _FLAT * longest
    return flat


def _without_flat_faces(surface: Surface, name: str, notes: Notes) -> Surface:
    """Open zero-area faces by a small move, so that data for each vertex still fits the mesh."""
    if not (flat := _flat(surface)).any():
        return surface
    # One that hangs on the border by a single edge has no direction to open in.
    loose = flat & ((surface.faces_per_edge[surface.face_edges] == 1).sum(axis=1) >= 2)
    if loose.any() and not flat.all():
        notes.repair(f"{name}: zero-area triangles on the border were removed ({loose.sum():,}).")
        surface, flat = replace(surface, faces=surface.faces[~loose]), flat[~loose]
    given, count, neighbours = surface.points, flat.sum(), surface.adjacency
    for attempt in range(30):
        if not flat.any():
            break
        faces, points = surface.faces[flat], surface.points.copy()
        opposite = points[faces[:, [1, 2, 0]]] - points[faces[:, [2, 0, 1]]]
        apex = np.unique(faces[np.arange(len(faces)), np.sum(opposite**2, axis=2).argmax(axis=1)])
        # Where a whole neighbourhood has collapsed, that must be spread out too.
        moving, step = (apex, 0.02) if attempt < 3 else (np.unique(neighbours[apex].indices), 0.5)
        around = neighbours[moving]
        points[moving] += step * (around @ points / around.sum(axis=1)[:, None] - points[moving])
        surface = surface.with_points(points)
        flat = _flat(surface)
    if flat.any():
        a, b, c = surface.faces[flat.argmax()]
        raise InputError(
            f"{name}: the triangle of vertices {a}, {b} and {c} has no area. {_REMEDY}"
        )
    if count:
        moved = np.linalg.norm(surface.points - given, axis=1).max()
        notes.repair(
            f"{name}: zero-area triangles ({count:,}) were opened by moving a corner by at most "
            f"{moved:.2g} mm."
        )
    return surface


def _without_unused_vertices(surface: Surface, name: str, notes: Notes) -> Surface:
    used = np.bincount(surface.faces.ravel(), minlength=len(surface.points)) > 0
    if used.all():
        return surface
    notes.repair(f"{name}: unused vertices were removed ({(~used).sum():,}).")
    return _keeping(surface, used)


def _keeping(surface: Surface, kept: Mask) -> Surface:
    arrays = {key: values[kept] for key, values in surface.arrays.items()}
    return Surface(surface.points[kept], (np.cumsum(kept) - 1)[surface.faces], arrays)


def require_sound(mesh: Surface, name: str) -> Surface:
    """The mesh as it is, unless it has no triangles, a bad index, or a point that is no number."""
    indexed = mesh.faces.size and 0 <= mesh.faces.min() <= mesh.faces.max() < len(mesh.points)
    if not (indexed and np.isfinite(mesh.points).all()):
        validated(mesh, name)
        raise InputError(f"{name}: a vertex that no triangle uses is NaN. Export the mesh again.")
    return mesh
