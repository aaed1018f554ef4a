"""Meshes with known geometry."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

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
