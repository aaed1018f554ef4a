"""Taking a mesh apart, putting meshes together, and splitting their triangles."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from brainshape.arrays import Ints, Mask
from brainshape.geometry.surface import Surface


def part_of(surface: Surface, faces: Mask | np.bool_) -> tuple[Surface, Ints]:
    """The marked faces with their arrays, and the index in `surface` of each of their vertices."""
    kept, corners = np.unique(surface.faces[faces], return_inverse=True)
    arrays = {name: values[kept] for name, values in surface.arrays.items()}
    return Surface(surface.points[kept], corners.reshape(-1, 3), arrays), kept


def marked_part(surface: Surface, marked: Mask) -> tuple[Surface, Ints]:
    """The triangles with every corner marked, and their vertices' old numbers in rising order."""
    return part_of(surface, np.all(marked[surface.faces], axis=1))


def piece_numbers(surface: Surface, marked: Mask) -> Ints:
    """(n_vertices,): the connected piece of each marked vertex, and -1 for the others."""
    pieces = np.full(len(marked), -1)
    pieces[marked] = connected_components(surface.adjacency[marked][:, marked], directed=False)[1]
    return pieces


def pieces_of(surface: Surface, marked: Mask) -> list[Ints]:
    """The vertices of each connected piece of the marked ones, the largest first."""
    numbers = piece_numbers(surface, marked)
    pieces = (np.flatnonzero(numbers == number) for number in range(numbers.max() + 1))
    return sorted(pieces, key=len, reverse=True)


def joined(pieces: Sequence[Surface]) -> Surface:
    """One mesh of several, in order, with the arrays that the first has."""
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    return Surface(
        np.concatenate([piece.points for piece in pieces]),
        np.concatenate([piece.faces + start for piece, start in zip(pieces, starts, strict=False)]),
        {
            name: np.concatenate([piece.arrays[name] for piece in pieces])
            for name in pieces[0].arrays
        },
    )


def split_like(whole: Surface, pieces: Sequence[Surface]) -> list[Surface]:
    """The `pieces` that were `joined`, at the places that their vertices have in `whole`."""
    places = np.split(whole.points, np.cumsum([len(piece.points) for piece in pieces])[:-1])
    return [piece.with_points(points) for piece, points in zip(pieces, places, strict=True)]


def subdivided(surface: Surface) -> Surface:
    """Each triangle as four in its plane. The old vertices come first; arrays are dropped."""
    corner, middle = surface.faces.T, len(surface.points) + surface.face_edges.T
    faces = [np.c_[corner[i], middle[i - 1], middle[i - 2]] for i in range(3)]
    points = np.r_[surface.points, surface.points[surface.edges].mean(axis=1)]
    return Surface(points, np.concatenate([*faces, middle.T]))


def same_mesh(one: Surface, other: Surface) -> bool:
    """Whether two surfaces have the same triangles, however wound."""
    return one.faces.shape == other.faces.shape and np.array_equal(
        one.faces.sum(axis=1), other.faces.sum(axis=1)
    )
