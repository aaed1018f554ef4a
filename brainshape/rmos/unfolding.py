"""Removing the last folds of a map between discs, by a search round each of them.

Laying a map out afresh in the plane leaves the triangles that cut across a ridge, a pocket or a
corner of the target. Here their corners try many places nearby, and keep the best.
"""

import numpy as np

from brainshape.arrays import Floats, Ints, Mask
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.geometry.vectors import dot
from brainshape.rmos.discs import DiscMap, around

_TRIES = 24  # places for a vertex in one round
_ROUNDS, _ROUNDS_A_RING, _MOST_RINGS = 300, 10, 3
_SOUND = 0.04  # a triangle's area, facing out, over its sides' squares; 0.14 if equilateral
_URGING = 1.3  # A triangle counts this much more for each round that it stays folded.


def unfolded(start: DiscMap) -> DiscMap:
    """The map with the fewest folds that is found, which almost always has none."""
    search = _Search(best := start.untangled())
    mesh, fewest, random = start.source.surface, np.inf, np.random.default_rng(0)
    links = mesh.adjacency
    for done in range(_ROUNDS):
        folded = search.soundness <= 0
        if folded.sum() < fewest:
            best, fewest = search.state(), folded.sum()
        if not fewest:
            break
        search.weights[folded] *= _URGING
        near = around(mesh, folded, min(done // _ROUNDS_A_RING, _MOST_RINGS))
        lots = (near & around(mesh, search.soundness < _SOUND, 0)) * random.random(len(near))
        apart = lots > np.maximum.reduceat(lots[links.indices], links.indptr[:-1])
        search.improve(apart, random)
    return best


class _Search:
    """Where each image lies, and how sound that leaves each triangle."""

    def __init__(self, start: DiscMap) -> None:
        self._start, self._mesh = start, start.source.surface
        self._places, self._turns = start.places, start.turns.copy()
        self._faces, self._shares = start.map.faces.copy(), start.map.barycentric.copy()
        self._on_border = np.full(len(self._places), -1)
        self._on_border[start.source.border] = np.arange(len(self._turns))
        self._frames = _frames(start.map)
        self.soundness = self._soundness(self._frames[self._mesh.faces])
        self.weights = np.ones(len(self.soundness))

    def state(self) -> DiscMap:
        """The map as it is now."""
        start = self._start
        current = SurfaceMap(start.map.target, self._faces.copy(), self._shares.copy())
        return DiscMap(start.source, start.target, start.sign, current, self._turns.copy())

    def improve(self, moving: Mask, random: np.random.Generator) -> None:
        """Move vertices that share no triangle, each to the best of the places that it tries."""
        vertices, mesh = np.flatnonzero(moving), self._mesh
        places, turns = self._tries(vertices, random)
        located = self._start.target.locate(
            places.ravel(), np.repeat(self._faces[vertices], _TRIES)
        )
        frames = _frames(located).reshape(len(vertices), _TRIES, 6)
        faces, corners = np.nonzero(moving[mesh.faces])
        owners, rows = np.searchsorted(vertices, mesh.faces[faces, corners]), np.arange(len(faces))
        tried = np.repeat(self._frames[mesh.faces[faces]][:, None], _TRIES, axis=1)
        tried[rows, :, corners] = frames[owners]
        soundness, costs = self._soundness(tried), np.zeros(places.shape)
        np.add.at(costs, owners, self.weights[faces, None] * np.minimum(soundness - _SOUND, 0) ** 2)

        best = costs.argmin(axis=1)
        chosen, border = np.arange(len(vertices)) * _TRIES + best, self._on_border[vertices]
        self.soundness[faces] = soundness[rows, best[owners]]
        self._places[vertices] = places.ravel()[chosen]
        self._frames[vertices] = frames.reshape(-1, 6)[chosen]
        self._faces[vertices] = located.faces[chosen]
        self._shares[vertices] = located.barycentric[chosen]
        self._turns[border[border >= 0]] = turns.ravel()[chosen][border >= 0]

    def _tries(self, vertices: Ints, random: np.random.Generator) -> tuple[Floats, Floats]:
        """(n, tries): places, and turns for those on the border. The nearest come first."""
        links, shape, sign = self._mesh.adjacency, (len(vertices), _TRIES), self._start.sign
        reach = np.linspace(0, 1, _TRIES) ** 2
        first, last = links.indptr[vertices, None], links.indptr[vertices + 1, None]
        towards = self._places[links.indices[random.integers(first, last, (2, *shape))]]
        here, border = self._places[vertices, None], self._on_border[vertices]
        places = here + reach * random.choice([1, 1, -0.5], shape) * (towards.mean(axis=0) - here)
        ring = np.r_[self._turns[-1] - sign, self._turns, self._turns[0] + sign]
        place = np.maximum(border, 0)[:, None] + 1
        beside = ring[place + random.choice([-1, 1], shape)]
        turns = ring[place] + 0.8 * reach * (beside - ring[place])
        return np.where(border[:, None] >= 0, self._start.target.on_border(turns), places), turns

    def _soundness(self, corners: Floats) -> Floats:
        """From triangles' (..., 3, 6) points and normals; at most 0 for a folded one."""
        a, b, c = np.moveaxis(corners[..., :3], -2, 0)
        squares = dot(b - a, b - a) + dot(c - b, c - b) + dot(a - c, a - c)
        facing = dot(np.cross(b - a, c - a), corners[..., 3:].mean(axis=-2)) / 2
        least = 1e-11 * self._start.map.target.area
        return (self._start.sign * facing - least) / (squares + least)


def _frames(surface_map: SurfaceMap) -> Floats:
    """(n, 6): the images, and the target's normals there."""
    target = surface_map.target
    return surface_map.pull_back(np.c_[target.points, target.vertex_normals])
