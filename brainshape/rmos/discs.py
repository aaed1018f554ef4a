"""A map of one disc onto another that takes border to border, and the removal of its folds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Mask
from brainshape.geometry.cortex.chart import Chart
from brainshape.geometry.map_quality import folded_faces, is_mirrored
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.geometry.vectors import dot

_LEAST_BORDER_STRETCH = 0.2
_WIDENINGS, _TRIALS, _PATIENCE = 8, 100, 15
_EVENINGS = 6
_COLLAPSED = 1e-10  # in the plane, whose area is pi
_SOUND = 0.03  # a triangle's area, facing out, over its sides' squares; 0.14 if equilateral


@dataclass(frozen=True, eq=False)
class DiscMap:
    """The map, and how far round the target's border each of the source's border vertices lies."""

    source: Chart
    target: Chart
    sign: int  # -1 if the map is a mirror
    map: SurfaceMap
    turns: Floats  # (n_border,), not wrapped

    @classmethod
    def of(cls, source: Chart, target: Chart, rough: SurfaceMap) -> "DiscMap":
        """A rough map with its border put on the border, in order."""
        sign = -1 if is_mirrored(source.surface, rough) else 1
        own, rim = sign * source.turns[:-1], target.surface.points[target.border]
        gaps = np.linalg.norm(rough.points[source.border, None] - rim, axis=2)
        seen = np.exp(2j * np.pi * (target.turns[gaps.argmin(axis=1)] - own))
        turns = own + (np.angle(seen.mean()) + np.angle(seen / seen.mean())) / (2 * np.pi)
        start = cls(source, target, sign, rough, turns)
        return start.moved(start.places, turns)

    @property
    def places(self) -> Floats:
        """(n_vertices,): the images in the target's plane."""
        return self.map.matrix @ self.target.plane

    def moved(self, places: Floats, turns: Floats) -> "DiscMap":
        """With these images; those of the border are kept in order and off each other."""
        least = _LEAST_BORDER_STRETCH * self.source.turns[:-1]
        slack, count = self.sign * turns - least, len(turns)
        laps = np.concatenate([slack + lap * (1 - _LEAST_BORDER_STRETCH) for lap in (-1, 0, 1)])
        return self._at(places, self.sign * (isotonic_regression(laps).x[count:-count] + least))

    def inverse(self) -> "DiscMap":
        """The map that undoes this one."""
        places, wanted = self.places, self.target.plane
        centres = places[self.source.surface.faces].mean(axis=1)
        near = KDTree(np.c_[centres.real, centres.imag]).query(np.c_[wanted.real, wanted.imag])[1]
        found = self.source.locate(wanted, near, places)
        ahead, reached = self.sign * self.target.turns[:-1], self.sign * self.turns
        turns = ahead + np.interp(ahead, reached, self.source.turns[:-1] - reached, period=1)
        back = DiscMap(self.target, self.source, self.sign, found, turns)
        return back._at(back.places, turns)

    def untangled(self) -> "DiscMap":
        """With ever wider surroundings of what overlaps in the plane laid out afresh."""
        mesh, found = self.source.surface, self
        for rings in range(_WIDENINGS):
            places = found.places
            tangled = (found._plane_areas(places) <= _COLLAPSED) & folded_faces(mesh, found.map)
            loose = _around(mesh, tangled, rings) & ~mesh.on_boundary
            if not loose.any():
                break
            pulls = np.ones(len(places))
            for _ in range(_EVENINGS):  # Equal pulls would shrink a pocket to a point.
                links = mesh.adjacency[loose] @ sparse.diags_array(pulls)
                system = sparse.diags_array(links.sum(axis=1)) - links[:, loose]
                places[loose] = spsolve(system.tocsc().astype(complex), links @ (places * ~loose))
                areas = mesh.incidence @ np.abs(found._plane_areas(places)) / mesh.vertex_areas
                pulls *= np.clip(areas / areas[loose].mean(), 1e-3, 10) ** 0.25
            found = found._at(places, found.turns)
        return found

    def unfolded(self) -> "DiscMap":
        """With the corners of folded triangles moved at random, wherever that helps.

        Such a triangle is sound in the plane, but cuts across a ridge or a corner of the target.
        """
        mesh, border, found = self.source.surface, self.source.border, self.untangled()
        random, links = np.random.default_rng(0), mesh.adjacency
        soundness, gained = found._soundness(), 0
        for trial in range(_TRIALS):
            if soundness.min() > 0 or trial > gained + _PATIENCE:
                break
            lots = _around(mesh, soundness <= 0, trial % 3 // 2) * random.random(len(mesh.points))
            rivals = np.maximum.reduceat(lots[links.indices], links.indptr[:-1])
            shares = (lots > rivals) * random.uniform(0, 0.6, len(lots))
            places, turns = found.places, found.turns
            towards = links.indices[
                random.integers(links.indptr[:-1], links.indptr[1:], (2, len(lots)))
            ]
            moves = shares * (places[towards].mean(axis=0) - places)
            gaps = np.diff(np.r_[turns[-1] - self.sign, turns, turns[0] + self.sign])
            slides = shares[border] * np.where(
                random.random(len(turns)) < 0.5, gaps[1:], -gaps[:-1]
            )
            tried = found._at(places + moves, turns + slides)._soundness()
            better = mesh.incidence @ (_cost(tried) - _cost(soundness)) < -1e-9
            if better.any():
                found = found._at(places + moves * better, turns + slides * better[border])
                before, soundness = (soundness <= 0).sum(), found._soundness()
                gained = trial if (soundness <= 0).sum() < before else gained
        return found

    def _plane_areas(self, places: Floats) -> Floats:
        a, b, c = places[self.source.surface.faces.T]
        return self.sign * ((b - a).conj() * (c - a)).imag / 2

    def _soundness(self) -> Floats:
        """(n_faces,): at most 0 for a folded triangle."""
        faces = self.source.surface.faces
        a, b, c = self.map.points[faces.T]
        normals = self.map.pull_back(self.target.surface.vertex_normals)[faces].mean(axis=1)
        squares = dot(b - a, b - a) + dot(c - b, c - b) + dot(a - c, a - c)
        facing = self.sign * dot(np.cross(b - a, c - a), normals) / 2
        return (facing - 1e-11 * self.target.surface.area) / (squares + 1e-300)

    def _at(self, places: Floats, turns: Floats) -> "DiscMap":
        places = places.copy()
        places[self.source.border] = self.target.on_border(turns)
        return replace(self, map=self.target.locate(places, self.map.faces), turns=turns)


def _cost(soundness: Floats) -> Floats:
    return np.clip(_SOUND - soundness, 0, 1)


def _around(mesh: Surface, faces: Mask, rings: int) -> Mask:
    """The corners of the marked faces, and that many rings of vertices round them."""
    vertices = mesh.incidence @ faces.astype(float) > 0
    for _ in range(rings):
        vertices |= mesh.adjacency @ vertices > 0
    return vertices
