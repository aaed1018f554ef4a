"""From rough maps between two discs to maps that are one to one, border to border.

Neumann eigenfunctions are flat towards a border, so nearest points in their embedding pile up
there. Here each vertex slides over the other disc, and each border vertex along its border, by
Gauss-Newton steps on the feature energy plus the departure of each triangle from a rotation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression
from scipy.sparse.csgraph import dijkstra

from brainshape.arrays import Floats
from brainshape.geometry.cortex.chart import Chart
from brainshape.geometry.edge_edits import dot
from brainshape.geometry.laplacian import factorised
from brainshape.geometry.map_quality import folded_faces, is_mirrored
from brainshape.geometry.projection import unit
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.progress import SILENT, Progress
from brainshape.rmos.energy import Maps

# Lengths are in units of the square root of a disc's area, 60 mm on a medial temporal patch.
_RIGIDITY = 0.01  # against features as `feature_matrices` scales them
_RIM, _RIM_SHARE = 0.08, 0.3  # the width of the rim, and how much its features and shape count
_DAMPING = 1.0
_HOLD, _INVERSE_HOLD = 10.0, 300.0  # of the rough map away from the rim, and of the inverse
_SQUEEZED, _FLATTEST = 0.6, 0.08  # least stretches: a triangle stiffens between these
_LONGEST_STEP = 0.04
_LEAST_BORDER_STRETCH = 0.2
_STEPS, _INVERSE_STEPS, _UNFOLDINGS = 8, 2, 40


def one_to_one(
    maps: Maps,
    features: Sequence[Floats],
    stiffness: float = 1.0,
    progress: Progress = SILENT,
) -> list[SurfaceMap]:
    """Maps there and back between two discs, from rough ones.

    `features` are each disc's (n_vertices, n_columns).
    """
    charts = Chart(maps[1].target), Chart(maps[0].target)
    sign = -1 if is_mirrored(charts[0].surface, maps[0]) else 1
    there = _Slider(charts, features, sign, stiffness)
    found = there.slide(there.bordered(maps[0]), _STEPS, _HOLD * there.inner, progress.part(0, 0.8))
    back = _Slider(charts[::-1], features[::-1], sign, stiffness)
    inverse = there.inverse(found, maps[1])
    holds = np.full(len(back.inner), _INVERSE_HOLD)
    inverse = back.slide(inverse, _INVERSE_STEPS, holds, progress.part(0.8, 1))
    return [there.unfolded(found).map, back.unfolded(inverse).map]


@dataclass(frozen=True)
class _State:
    map: SurfaceMap
    turns: Floats  # how far round the target's border each of the source's border vertices lies


class _Slider:
    """Moves the images of the first chart's vertices over the second."""

    def __init__(
        self, charts: Sequence[Chart], features: Sequence[Floats], sign: int, stiffness: float
    ) -> None:
        self.source, self.target = charts
        self._sign, self._features = sign, features
        own, other = (_at_unit_area(chart.surface) for chart in charts)
        self._own, self._other = own, other
        graph = sparse.csr_array((own.edge_lengths, own.edges.T), (len(own.points),) * 2)
        inward = dijkstra(graph, False, self.source.border, min_only=True)
        counts = _RIM_SHARE + (1 - _RIM_SHARE) * np.minimum(inward / _RIM, 1)
        self._areas = own.vertex_areas * counts
        self.inner = np.minimum(inward / _RIM, 1) ** 2
        self._rigidity = _RIGIDITY * stiffness * own.face_areas * counts[own.faces].mean(axis=1)
        first = unit(own.points[own.faces[:, 1]] - own.points[own.faces[:, 0]])
        frames = np.stack([first, np.cross(unit(own.area_vectors), first) * sign], axis=1)
        self._slopes = np.einsum("fad,fcd->fac", frames, _hat_gradients(own))  # (n_faces, 2, 3)
        self._products = np.einsum("fac,fae->fce", self._slopes, self._slopes)
        self._hats = _hat_gradients(other)
        slopes = np.einsum("fck,fcd,f->fkd", features[1][other.faces], self._hats, other.face_areas)
        slopes = other.incidence @ slopes.reshape(len(slopes), -1) / 3 / other.vertex_areas[:, None]
        self._gradients = slopes.reshape(len(slopes), -1, 3)
        loop = other.points[np.r_[self.target.border, self.target.border[0]]]
        self._length = np.linalg.norm(np.diff(loop, axis=0), axis=1).sum()
        self._tangents = unit(np.diff(loop, axis=0))

    def bordered(self, rough: SurfaceMap) -> _State:
        """A rough map with its border on the border, in order."""
        places, own = rough.matrix @ self.target.plane, self._sign * self.source.turns[:-1]
        rim = self.target.surface.points[self.target.border]
        gaps = np.linalg.norm(rough.points[self.source.border, None] - rim, axis=2)
        seen = np.exp(2j * np.pi * (self.target.turns[gaps.argmin(axis=1)] - own))
        turns = own + (np.angle(seen.mean()) + np.angle(seen / seen.mean())) / (2 * np.pi)
        return self._placed(places, turns, rough)

    def inverse(self, state: _State, rough: SurfaceMap) -> _State:
        """The state of the opposite slider that undoes this one."""
        images, own = state.map.matrix @ self.target.plane, self.source.turns[:-1]
        found = self.source.locate(self.target.plane, rough.faces, images)
        ahead = self._sign * self.target.turns[:-1]
        lag = np.interp(ahead, self._sign * state.turns, own - self._sign * state.turns, period=1)
        places = found.matrix @ self.source.plane
        places[self.target.border] = self.source.on_border(ahead + lag)
        return _State(self.source.locate(places, found.faces), ahead + lag)

    def slide(self, state: _State, steps: int, holds: Floats, progress: Progress) -> _State:
        """Lower the energy. (n_vertices,) `holds` tie the images to where they are now."""
        own, other, border = self._own, self._other, self.source.border
        anchors, stiffening = state.map.matrix @ other.points, np.ones(len(own.faces))
        for done in range(steps):
            progress(done / steps)
            found = state.map
            images = found.matrix @ other.points
            normals = unit(found.matrix @ other.vertex_normals)
            strain, least = self._strain(images, normals)
            wanted = (_SQUEEZED / np.clip(least, _FLATTEST, _SQUEEZED)) ** 2
            stiffening = np.sqrt(stiffening * wanted)
            weights = self._rigidity * stiffening
            pulls = np.einsum("f,fad,fac->fcd", weights, strain, self._slopes).reshape(-1, 3)
            force = np.column_stack([np.bincount(own.faces.ravel(), pull) for pull in pulls.T])
            gradients = found.pull_back(self._gradients)
            misfit = found.pull_back(self._features[1]) - self._features[0]
            force += self._areas[:, None] * (
                np.einsum("nk,nkd->nd", misfit, gradients) + holds[:, None] * (images - anchors)
            )

            axes = self._axes(normals, state)
            along = np.einsum("nkd,nad->nka", gradients, axes)
            blocks = np.einsum("nka,nkb->nab", along, along) + (
                _DAMPING + holds[:, None, None]
            ) * np.eye(2)
            system = self._system(weights, axes, blocks * self._areas[:, None, None])
            step = -factorised(system).solve(dot(axes, force[:, None]).ravel()).reshape(-1, 2)
            step *= _LONGEST_STEP / np.maximum(np.hypot(*step.T), _LONGEST_STEP)[:, None]

            moves = np.einsum("na,nad->nd", step, axes)
            shares = found.barycentric + dot(self._hats[found.faces], moves[:, None])
            places = np.sum(shares * self.target.plane[other.faces[found.faces]], axis=1)
            state = self._placed(places, state.turns + step[border, 0] / self._length, found)
        return state

    def unfolded(self, state: _State) -> _State:
        """Move the corners of folded triangles towards their neighbours, until none is left."""
        mesh, border = self.source.surface, self.source.border
        average = sparse.diags_array(1 / mesh.adjacency.sum(axis=1)) @ mesh.adjacency
        best, fewest = state, np.inf
        for done in range(_UNFOLDINGS):
            folded = folded_faces(mesh, state.map)
            if folded.sum() < fewest:
                best, fewest = state, folded.sum()
            if not fewest:
                break
            loose = mesh.incidence @ folded.astype(float) > 0
            if done % 8 == 7:
                loose = average @ loose > 0
            places, turns = state.map.matrix @ self.target.plane, state.turns
            places += 0.5 * loose * (average @ places - places)
            ring = np.r_[turns[-1] - self._sign, turns, turns[0] + self._sign]
            state = self._placed(places, turns + loose[border] * np.diff(ring, 2) / 4, state.map)
        return best

    def _placed(self, places: Floats, turns: Floats, near: SurfaceMap) -> _State:
        """The state with these plane positions, the border kept in order and off itself."""
        least = _LEAST_BORDER_STRETCH * self.source.turns[:-1]
        slack, count = self._sign * turns - least, len(turns)
        laps = np.concatenate([slack + lap * (1 - _LEAST_BORDER_STRETCH) for lap in (-1, 0, 1)])
        turns = self._sign * (isotonic_regression(laps).x[count : 2 * count] + least)
        places = places.copy()
        places[self.source.border] = self.target.on_border(turns)
        return _State(self.target.locate(places, near.faces), turns)

    def _strain(self, images: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """Each face's (2, 3) derivative less the nearest rotation; its least, signed, stretch."""
        faces = self._own.faces
        normal = unit(normals[faces].sum(axis=1))
        derivative = self._slopes @ images[faces]
        u, v = derivative[:, 0], derivative[:, 1]
        u, v = (own - dot(own, normal)[:, None] * normal for own in (u, v))
        turned = np.cross(v, normal)
        first = unit(u + turned)
        least = (np.linalg.norm(u + turned, axis=1) - np.linalg.norm(u - turned, axis=1)) / 2
        return derivative - np.stack([first, np.cross(normal, first)], axis=1), least

    def _axes(self, normals: Floats, state: _State) -> Floats:
        """(n_vertices, 2, 3): the directions in which each image may move; one on the border."""
        first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        axes = np.stack([first, np.cross(normals, first)], axis=1)
        edge = np.searchsorted(self.target.turns, state.turns % 1, "right") - 1
        axes[self.source.border, 0] = self._tangents[edge % len(self._tangents)]
        axes[self.source.border, 1] = 0
        return axes

    def _system(self, weights: Floats, axes: Floats, blocks: Floats) -> sparse.bsr_array:
        """The Gauss-Newton matrix, with each vertex's own (2, 2) `blocks` added."""
        faces = self._own.faces
        where = np.repeat(faces, 3, axis=1).ravel(), np.tile(faces, 3).ravel()
        links = sparse.csr_array(((weights[:, None, None] * self._products).ravel(), where))
        rows = np.repeat(np.arange(len(axes)), np.diff(links.indptr))
        data = links.data[:, None, None] * (axes[rows] @ axes[links.indices].transpose(0, 2, 1))
        data[rows == links.indices] += blocks
        return sparse.bsr_array((data, links.indices, links.indptr))


def _at_unit_area(surface: Surface) -> Surface:
    return Surface(surface.points / surface.area**0.5, surface.faces)


def _hat_gradients(surface: Surface) -> Floats:
    """(n_faces, 3, 3): the gradient of each corner's barycentric weight."""
    corners = surface.points[surface.faces]
    opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    return (
        np.cross((surface.area_vectors / surface.face_areas[:, None] ** 2)[:, None], opposite) / 2
    )
