"""Remesh a surface to an exact number of vertices, keeping its topology."""

from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Values
from brainshape.errors import InputError
from brainshape.geometry.edge_edits import Edges, collapse, flip, split
from brainshape.geometry.projection import Projection
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import dot, unit
from brainshape.progress import SILENT, Progress

_TURN = 1.1  # radians that the surface may turn along an edge before edges are shortened
_SHORTEST = 0.3  # of the length of edges in flat places
_GRADING = 1.3  # the greatest ratio of wanted lengths at neighbouring vertices
_LONG, _SHORT = 1.4, 0.65  # of the wanted length: edges beyond these are split or collapsed
_MISSED = 0.5  # of the wanted length: a tip further than this beyond the mesh has been lost
_CREASE = np.cos(np.radians(95))  # between the normals of neighbouring faces
_ROUNDS = 9
_SETTLING_ROUNDS = 4


def edge_length(area: float, vertices: int) -> float:
    """The side of the equilateral triangles that cover an area with that many vertices."""
    return float(np.sqrt(area / vertices / np.sin(np.pi / 3)))


def remesh(surface: Surface, vertices: int, progress: Progress = SILENT) -> Surface:
    """An oriented manifold, closed or open, with exactly `vertices` vertices and no arrays.

    Triangles are near equilateral and of one size, but smaller in thin or sharply bent parts.
    They straddle the input, so that its bulges do not shrink. An open border stays in place.
    """
    work = _Remesher(surface, vertices)
    while len(work.mesh.points) != vertices:
        now = len(work.mesh.points)
        progress(0.5 * min(now / vertices, vertices / now))
        stage = int(np.clip(vertices, now // 2, now * 2))
        work.resize(stage, slack=0 if stage == vertices else stage // 8)
        if len(work.mesh.points) <= 6 * vertices:
            work.flip_to_widen_angles()
            work.relax()
    for done in range(_ROUNDS):
        progress(0.5 + 0.4 * done / _ROUNDS)
        work.reach_tips()
        if done < _ROUNDS - 3:  # The last rounds even out what these leave.
            work.refine_creases()
        work.even_lengths()
        work.resize(vertices)
        work.flip_to_even_valences()
        work.relax()
    for _ in range(_SETTLING_ROUNDS):
        progress(0.9)
        work.flip_to_widen_angles()
        work.relax()
    return work.straddling()


class _Remesher:
    """A mesh being improved, step by step, on a fixed surface."""

    def __init__(self, surface: Surface, vertices: int) -> None:
        length = edge_length(surface.area, vertices)
        self.target = Projection(surface, length / 2)
        self.wanted = np.clip(_TURN / (self.target.curvatures * length + 1e-9), _SHORTEST, 1)
        bent = np.flatnonzero(self.wanted < 0.8)
        spread = np.unique(np.floor(surface.points[bent] / (length / 4)), axis=0, return_index=True)
        self.random = np.random.default_rng(0)
        self.tips = bent[spread[1]]
        self.edges = Edges.of(Surface(surface.points, surface.faces, {"size": self.wanted}))

    @property
    def mesh(self) -> Surface:
        return self.edges.surface

    def _relative_lengths(self) -> Floats:
        size = self.mesh.arrays["size"]
        lengths = self.edges.lengths / (size[self.edges.start] + size[self.edges.end])
        return lengths / lengths.mean()

    def resize(self, count: int, slack: int = 0) -> None:
        """Split the longest edges or collapse the shortest, to `count` +- `slack` vertices."""
        while abs(excess := len(self.mesh.points) - count) > slack:
            # The jitter stops an edge that may not collapse from blocking its neighbours for ever.
            lengths = self._relative_lengths() * self.random.uniform(1, 1.1, len(self.edges.start))
            order = np.argsort(np.sign(excess) * lengths)
            first = order[: min(int(0.4 * len(order)), 4 * abs(excess) + 100)]
            if excess < 0:
                self.edges = Edges.of(split(self.edges, first, -excess))
                continue
            for wanted in chain([first, self.random.permutation(order)], order[:, None]):
                smaller = collapse(self.edges, wanted, excess)
                if len(smaller.points) < len(self.mesh.points):
                    self.edges = Edges.of(smaller)
                    break
            else:
                raise InputError(
                    f"The surface has too many pieces, holes or handles for {count} vertices. "
                    "Ask for more vertices."
                )

    def reach_tips(self) -> None:
        """Pull vertices out towards the tips and rims from which they have drawn back."""
        mesh, tips = self.mesh, self.target.surface.points[self.tips]
        _, nearest = KDTree(mesh.points).query(tips)
        size = mesh.arrays["size"].copy()
        length = np.mean(self.edges.lengths / size[self.edges.start])
        beyond = dot(tips - mesh.points[nearest], self.target.normals[self.tips])
        missed = np.flatnonzero(beyond > _MISSED * length * size[nearest])
        missed = missed[np.argsort(-beyond[missed])]
        pulled, furthest = np.unique(nearest[missed], return_index=True)
        points, towards = mesh.points.copy(), tips[missed[furthest]] - mesh.points[pulled]
        step = np.minimum(np.sqrt(dot(towards, towards)), length * size[pulled])
        points[pulled] += unit(towards) * (step * ~self.edges.on_border[pulled])[:, None]
        size[pulled] = np.maximum(0.7 * size[pulled], _SHORTEST)
        self.edges = replace(self.edges, surface=Surface(points, mesh.faces, {"size": size}))

    def refine_creases(self) -> None:
        """Ask for shorter edges where the mesh is too coarse to go round a thin part."""
        edges, mesh, normals = self.edges, self.mesh, unit(self.mesh.area_vectors)
        sharp = dot(normals[edges.left], normals[edges.right]) < _CREASE
        ends = np.r_[edges.start[sharp], edges.end[sharp]]
        size = mesh.arrays["size"].copy()
        size[ends] = np.maximum(0.6 * size[ends], 0.7 * _SHORTEST)
        self.edges = replace(edges, surface=mesh.with_arrays({"size": size}))

    def even_lengths(self) -> None:
        """Split the edges that are far too long and collapse those far too short."""
        lengths = self._relative_lengths()
        order = np.argsort(-lengths)
        self.edges = Edges.of(split(self.edges, order[lengths[order] > _LONG], len(order)))
        lengths = self._relative_lengths()
        order = np.argsort(lengths)
        self.edges = Edges.of(collapse(self.edges, order[lengths[order] < _SHORT], len(order)))

    def flip_to_even_valences(self) -> None:
        """Bring vertices nearer to six neighbours, or four on a border."""
        for _ in range(2):
            edges = self.edges
            extra = edges.valences - np.where(edges.on_border, 4, 6)
            gain = extra[edges.start] + extra[edges.end] - 2
            self._flip(gain - extra[edges.left_tip] - extra[edges.right_tip])

    def flip_to_widen_angles(self) -> None:
        """Flip the edges whose opposite angles sum to more than half a turn."""
        for _ in range(2):
            edges, points = self.edges, self.mesh.points
            start, end = points[edges.start], points[edges.end]
            tips = points[np.array([edges.left_tip, edges.right_tip])]
            self._flip(-dot(unit(start - tips), unit(end - tips)).sum(axis=0) - 1e-6)

    def _flip(self, gain: Values) -> None:
        """Flip where there is a gain, unless that folds the surface more sharply."""
        edges = self.edges
        wanted = np.flatnonzero(gain > 0)
        corners = edges.start, edges.end, edges.left_tip, edges.right_tip
        a, b, c, d = (self.mesh.points[corner[wanted]] for corner in corners)
        before = dot(unit(np.cross(b - a, c - a)), unit(np.cross(d - a, b - a)))
        after = dot(unit(np.cross(d - a, c - a)), unit(np.cross(c - b, d - b)))
        wanted = wanted[after > np.minimum(before, 0.5)]
        if len(wanted):
            self.edges = Edges.of(flip(edges, wanted[np.argsort(-gain[wanted])]))

    def relax(self) -> None:
        """Slide each vertex towards the middle of its neighbours, then back onto the surface."""
        mesh, edges = self.mesh, self.edges
        faces, points, size = mesh.faces, mesh.points, mesh.arrays["size"]
        tails, other = np.r_[edges.start, edges.end], np.r_[edges.end, edges.start]
        springs = 1 / (size[tails] + size[other])
        average = sparse.csr_array((springs / np.bincount(tails, springs)[tails], (tails, other)))
        normals = mesh.vertex_normals
        for _ in range(2):
            move = average @ points - points
            move[edges.on_border] = 0
            points = points + 0.7 * (move - normals * dot(move, normals)[:, None])
        nearest = self.target.nearest(points, normals)
        heights = self.target.heights(points, normals, nearest)
        points -= heights[:, None] * self.target.normals[nearest]
        if edges.on_border.any():
            start, end = edges.start[edges.is_border], edges.end[edges.is_border]
            middles = (points[start] + points[end]) / 4
            points[start] = middles
            points[end] += middles
            points[start] = self.target.onto_border(points[start])
        size = (self.wanted[nearest] + size) / 2
        for _ in range(2):
            np.minimum.at(size, edges.start, _GRADING * size[edges.end])
            np.minimum.at(size, edges.end, _GRADING * size[edges.start])
        self.edges = replace(edges, surface=Surface(points, faces, {"size": size}))

    def straddling(self) -> Surface:
        """The mesh with its vertices lifted by as much as its flat faces sag."""
        mesh = self.mesh
        centres, normals = mesh.points[mesh.faces].mean(axis=1), unit(mesh.area_vectors)
        heights = self.target.heights(centres, normals, self.target.nearest(centres, normals))
        areas = np.maximum(mesh.vertex_areas, 1e-300)  # A hole smaller than an edge may have none.
        sag = mesh.incidence @ (heights * mesh.face_areas) / (3 * areas)
        sag[self.edges.on_border] = 0
        # A flat face's mean distance from a curved surface is three quarters of that at its centre.
        return Surface(mesh.points - 0.75 * sag[:, None] * mesh.vertex_normals, mesh.faces)
