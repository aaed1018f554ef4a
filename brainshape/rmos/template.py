"""A cohort's template: mapping a surface to it by RMOS, and sliding the map towards it.

RMOS finds which part goes where. The template's vertices then slide over the surface, by
Gauss-Newton steps, to where they depart least and most smoothly from the template, with normals
and features alike, and leave no tip uncovered. That energy has the same minimum from any fair
start, so a later round, or another site, arrives at the same map.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints
from brainshape.geometry.map_quality import folded_faces, is_mirrored
from brainshape.geometry.procrustes import best_rotation
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.geometry.vectors import cross, dot, unit
from brainshape.rmos.features import CURVATURE, feature_matrices, feature_weights
from brainshape.rmos.final import without_folds
from brainshape.rmos.settings import RmosSettings
from brainshape.rmos.shape import Shape
from brainshape.rmos.solver import check_pair, optimised_maps
from brainshape.rmos.start import first_maps
from brainshape.rmos.upright import upright_maps

# Lengths are in units of the square root of the area, about 45 mm on a hippocampus.
_POSITION, _MEMBRANE, _NORMAL, _FEATURE, _COVER = 1.0, 0.03, 0.03, 0.1, 30.0
_FACING = 0.01  # the weight of the normal in finding a place, which keeps to one side of a sheet
_UNCOVERED = 0.004
_NORMAL_SMOOTHING = 0.015
_LONGEST_STEP = 0.04
_SQUEEZED, _FLATTEST = 0.4, 0.04  # ratios of area: a triangle stiffens between these


@dataclass(frozen=True, eq=False)
class Pose:
    """What is known of how a surface lies."""

    rotation: Floats | None = None  # ``points @ rotation`` lays it roughly like the template
    doubtful: bool = False  # whether a far better fit may overrule that
    may_mirror: bool = False  # whether it may be of the other side; then the features decide


class Template:
    """A closed surface that many are mapped to. Its share of the work is done once."""

    def __init__(self, surface: Surface, settings: RmosSettings) -> None:
        """The features are those of `settings`, which must all be named."""
        self.surface, self._settings = surface, settings
        self.shape = Shape(surface, settings.order)
        # Normals hold what curvature does, with less noise.
        self._context = [f for f in settings.features if CURVATURE not in feature_weights([f])]

    def first_map(self, shape: Shape, name: str, pose: Pose) -> SurfaceMap:
        """The template's vertices on `shape.surface`, by RMOS."""
        shapes, names = (shape, self.shape), (name, "the template")
        surfaces = shape.original, self.surface
        check_pair(surfaces, names)
        features = feature_matrices(surfaces, self._settings.features, names)
        if pose.may_mirror:
            maps = first_maps(shapes, features, self._settings.pose_weight)
        else:
            maps = upright_maps(shapes, pose.rotation, pose.doubtful)
        order = min(self._settings.order, *(len(each.points) // 3 for each in surfaces))
        settings = replace(self._settings, order=order)
        return optimised_maps(shapes, features, maps, settings, unfold=False)[0][1]

    def resumed_map(self, shape: Shape, earlier: SurfaceMap, link: SurfaceMap) -> SurfaceMap:
        """From an earlier template's map to `shape.surface`, and this one's `link` to that."""
        places = _places(shape.surface)
        return shape.nearest(link.pull_back(earlier.pull_back(places)), places)

    def slid(self, shape: Shape, start: SurfaceMap, steps: int) -> SurfaceMap:
        """A map to `shape.surface` after that many steps of sliding, with its folds undone."""
        source, target = self.shape.surface, shape.surface
        sign = -1 if is_mirrored(source, start) else 1
        context = feature_matrices((self.surface, shape.original), self._context, ("", ""))
        values = np.c_[_NORMAL**0.5 * _smooth_normals(shape), _FEATURE**0.5 * context[1]]
        gradients, places = target.gradients(values), _places(target)
        current, stiffening = start, np.ones(len(source.faces))
        for _ in range(steps):
            points, normals = current.points, unit(current.matrix @ target.vertex_normals)
            rest, rotation = self._posed(points, sign)
            wanted = np.c_[_NORMAL**0.5 * self._normals @ rotation, _FEATURE**0.5 * context[0]]
            facing = unit(normals[source.faces].sum(axis=1))
            ratios = sign * dot(source.with_points(points).area_vectors, facing) / source.face_areas
            stiffening = np.sqrt(stiffening) * _SQUEEZED / np.clip(ratios, _FLATTEST, _SQUEEZED)
            springs = self._springs(stiffening)

            slopes, areas = current.pull_back(gradients), self.shape.areas[:, None]
            force = np.einsum("nk,nkd->nd", current.matrix @ values - wanted, slopes)
            force = areas * (force + _POSITION * (points - rest))
            differences = self.shape.edge_differences
            force += differences.T @ (springs[:, None] * (differences @ (points - rest)))
            blocks = areas[:, None] * (slopes.transpose(0, 2, 1) @ slopes + _POSITION * np.eye(3))
            _add_cover(shape, points, force, blocks)

            first = unit(cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
            axes = np.stack([first, cross(normals, first)], axis=1)
            step = -self._solve(axes, blocks, springs, force)
            step *= _LONGEST_STEP / np.maximum(np.hypot(*step.T), _LONGEST_STEP)[:, None]
            moved = np.c_[points + np.einsum("na,nad->nd", step, axes), _FACING * normals]
            current = shape.nearest(moved, places, current, local=True)
        if folded_faces(source, current).any():
            return without_folds(self.shape, shape, current, places)
        return current

    @cached_property
    def _normals(self) -> Floats:
        return _smooth_normals(self.shape)

    def _posed(self, points: Floats, sign: int) -> tuple[Floats, Floats]:
        """The template's vertices moved rigidly onto `points`, and the rotation."""
        rest, areas = self.shape.surface.points, self.shape.areas
        rotation = best_rotation((rest.T * areas) @ points, sign)
        return rest @ rotation + areas @ points, rotation

    def _springs(self, stiffening: Floats) -> Floats:
        """(n_edges,): the cotangent weights, with each face's share multiplied."""
        metric = self.shape.metric
        shares = np.clip(metric.cotangents, 0.05, 10) / 2 * stiffening[:, None]
        return _MEMBRANE * self._settings.stiffness * metric.sum_on_edges(shares)

    @cached_property
    def _ranks(self) -> Ints:
        """Each vertex's place in an order that keeps its neighbours near."""
        links = sparse.csr_matrix(self.shape.surface.adjacency)
        return np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))

    def _solve(self, axes: Floats, blocks: Floats, springs: Floats, force: Floats) -> Floats:
        """(n, 2) along the (n, 2, 3) `axes`, by a banded Cholesky: faster than a sparse LU."""
        ranks, edges = self._ranks, self.shape.surface.edges
        low, high = np.take_along_axis(edges, np.argsort(ranks[edges], axis=1), axis=1).T
        gaps = 2 * (ranks[high] - ranks[low])
        bands = np.zeros((gaps.max() + 2, 2 * len(axes)), order="F")
        links = -springs[:, None, None] * (axes[high] @ axes[low].transpose(0, 2, 1))
        diagonal = axes @ blocks @ axes.transpose(0, 2, 1)
        diagonal += np.bincount(edges.ravel(), np.repeat(springs, 2))[:, None, None] * np.eye(2)
        for row, column in np.ndindex(2, 2):
            bands[gaps + row - column, 2 * ranks[low] + column] = links[:, row, column]
            if row >= column:
                bands[row - column, 2 * ranks + column] = diagonal[:, row, column]
        along = np.empty((len(axes), 2))
        along[ranks] = dot(axes, force[:, None])
        solved = linalg.solveh_banded(bands, along.ravel(), True, lower=True, check_finite=False)
        return solved.reshape(-1, 2)[ranks]


def _places(surface: Surface) -> Floats:
    return np.c_[surface.points, _FACING * surface.vertex_normals]


def _smooth_normals(shape: Shape) -> Floats:
    amounts = shape.surface.vertex_normals * shape.areas[:, None]
    return shape.metric.spread(amounts, _NORMAL_SMOOTHING)


def uncovered(surface: Surface, points: Floats) -> tuple[Ints, Floats]:
    """For each vertex, the nearest of `points`, and how far it stands out beyond that."""
    nearest = KDTree(points, balanced_tree=False).query(surface.points)[1]
    return nearest, dot(surface.points - points[nearest], surface.vertex_normals)


def _add_cover(shape: Shape, points: Floats, force: Floats, blocks: Floats) -> None:
    """Each of the shape's vertices that is `uncovered` pulls at the nearest of `points`."""
    normals, (nearest, beyond) = shape.surface.vertex_normals, uncovered(shape.surface, points)
    beyond = beyond - _UNCOVERED
    out = beyond > 0
    pulls = _COVER * shape.areas[out, None] * normals[out]
    np.add.at(force, nearest[out], -beyond[out, None] * pulls)
    np.add.at(blocks, nearest[out], pulls[:, :, None] * normals[out, None])
