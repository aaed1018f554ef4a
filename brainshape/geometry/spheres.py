"""Resampling between spheres that are registered to each other.

>>> to_subject = sphere_map(template_sphere.points, subject_sphere)  # doctest: +SKIP
>>> on_template = to_subject.pull_back(subject_thickness)  # doctest: +SKIP
"""

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.geometry.vectors import unit

_ROUNDNESS = 0.02  # the most that the radius may vary, as a share of itself
_CANDIDATES = (2, 12, 100)  # faces tried for each point, until one holds it


def directions(points: Floats) -> Floats:
    """(n, 3) unit vectors from the centre of the sphere that fits the points best."""
    return unit(points - _centre(points))


def is_sphere(points: Floats) -> bool:
    """Whether the points lie on a sphere, wherever its centre."""
    radii = np.linalg.norm(points - _centre(points), axis=1)
    return bool(radii.std() < _ROUNDNESS * radii.mean())


def sphere_map(points: Floats, sphere: Surface, onto: Surface | None = None) -> SurfaceMap:
    """Where the (n, 3) vertices of one sphere land on another, whatever their centres and radii.

    `onto` is a surface with the vertices and triangles of `sphere`, such as the white one, and
    becomes the map's target.
    """
    return along_rays(directions(points), sphere, onto)


def along_rays(rays: Floats, sphere: Surface, onto: Surface | None = None) -> SurfaceMap:
    """As `sphere_map`, for any (n, 3) unit vectors from the centre."""
    target = onto or sphere
    corners = directions(sphere.points)[target.faces]
    tree = KDTree(corners.sum(axis=1) / 3, balanced_tree=False, compact_nodes=False)
    faces, weights = np.zeros(len(rays), np.int64), np.zeros((len(rays), 3))
    pending = np.arange(len(rays))
    for count in _CANDIDATES:
        near = tree.query(rays[pending], min(count, len(corners)))[1]
        candidates = corners[near]
        shares = np.einsum(
            "nd,nkcd->nkc",
            rays[pending],
            np.cross(candidates[:, :, [1, 2, 0]], candidates[:, :, [2, 0, 1]]),
        )
        total = shares.sum(axis=2, keepdims=True)
        shares = np.divide(shares, total, out=np.full_like(shares, -1e9), where=total != 0)
        best = (np.arange(len(pending)), shares.min(axis=2).argmax(axis=1))
        faces[pending], weights[pending] = near[best], shares[best]
        pending = pending[weights[pending].min(axis=1) < -1e-9]
    weights = np.where(weights > 1e-12, weights, 0)
    weights[weights.sum(axis=1) == 0] = 1
    return SurfaceMap(target, faces, weights / weights.sum(axis=1, keepdims=True))


def _centre(points: Floats) -> Floats:
    mean = points.mean(axis=0)
    centred = points - mean
    return mean + np.linalg.lstsq(centred.T @ centred, centred.T @ (centred**2).sum(axis=1))[0] / 2
