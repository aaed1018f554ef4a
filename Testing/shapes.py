"""Meshes with known geometry."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay
from scipy.spatial.transform import Rotation

from brainshape.geometry.surface import Surface

GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def sphere(count=600, radius=1.0):
    """Evenly spread vertices, wound outward."""
    height = 1 - (2 * np.arange(count) + 1) / count
    turn, ring = GOLDEN_ANGLE * np.arange(count), np.sqrt(1 - height**2)
    points = np.c_[ring * np.cos(turn), ring * np.sin(turn), height]
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return Surface(radius * points, faces)


def disc(rings=14, radius=1.0):
    """Flat, in the plane z = 0, facing +z."""
    polar = [
        (k / rings, 2 * np.pi * j / (6 * k)) for k in range(1, rings + 1) for j in range(6 * k)
    ]
    distance, turn = np.array([(0.0, 0.0), *polar]).T
    flat = radius * np.c_[distance * np.cos(turn), distance * np.sin(turn)]
    return Surface(np.c_[flat, np.zeros(len(flat))], Delaunay(flat).simplices)


def disguised(surface, random):
    """The surface rotated, scaled, moved and renumbered at random; and each vertex's new index."""
    order = random.permutation(len(surface.points))
    places = np.argsort(order)
    points = Rotation.random(rng=random).apply(surface.points) * random.uniform(0.5, 2) + 100
    arrays = {name: values[order] for name, values in surface.arrays.items()}
    return Surface(points[order], random.permutation(places[surface.faces]), arrays), places


def potato(count=300, warp=0.0):
    """A closed shape with no symmetry, about 60 mm long. Its array `home` survives any `warp`."""
    ball = sphere(count)
    x, y, z = ball.points.T
    radius = (
        1
        + 0.2 * x * y
        + 0.15 * np.sin(3 * z + x)
        + 0.15 * np.cos(5 * y + 1) * np.sin(6 * x + 3 * z)
    )
    home = ball.points * radius[:, None] * [30, 18, 12]
    return Surface(home + warp * np.sin(home[:, [1, 2, 0]] / 14), ball.faces, {"home": home})


def folded_sheet(rings=10, warp=0.0):
    """An open patch with a groove and a bump, about 60 mm wide, with the array `home` likewise."""
    flat = disc(rings)
    x, y, _ = flat.points.T
    home = np.c_[30 * x, 18 * y, 6 * np.sin(4 * y + x) + 5 * np.exp(-8 * ((x - 0.4) ** 2 + y**2))]
    return Surface(home + warp * np.sin(home[:, [1, 2, 0]] / 14), flat.faces, {"home": home})


def thinned(surface, region, depth, spared=False):
    """Moved inward by `depth` mm over a mask of vertices, fading at its edge, except `spared`."""
    share = region * 1.0
    for _ in range(3):
        share = (share + surface.adjacency @ share) / (1 + surface.adjacency.sum(axis=1))
    moves = depth * np.where(spared, 0, share)
    return surface.with_points(surface.points - moves[:, None] * surface.vertex_normals)
