"""Simulated people: one real hemisphere, with its collateral sulcus continuous or interrupted.

Everyone keeps the real mesh's vertices, so the true correspondence is known.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from brainshape.arrays import Floats, Mask
from brainshape.geometry.cortex.coarse import CoarseMesh
from brainshape.geometry.cortex.inflation import inflate
from brainshape.geometry.spheres import directions
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import unit
from brainshape.io.overlays import Parcellation, write_label, write_overlay
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table

TARGET = "transentorhinal"  # the name of the label in which patients are thinner
THINNING = 0.3  # mm

# Sizes in mm; those of random fields are a root mean square and a smoothness.
_BANK = 8.0  # the width of the target, from the floor of the sulcus
_SULCUS, _BRIDGE, _DEPTH, _PARTING = 9.0, 7.0, 11.0, 4.0
_WARP, _RELIEF, _MISREGISTRATION, _THICKNESS_NOISE = (3, 15), (0.4, 4), (3.5, 15), (0.25, 5)
_WAVES = 40


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The real hemisphere that simulated people are made from."""

    white: Surface
    sphere: Floats  # (n_vertices, 3)
    thickness: Floats
    parcels: Parcellation  # Desikan-Killiany

    @cached_property
    def _floor(self) -> Mask:
        """The floor of the collateral sulcus, where the parcellation has its border."""
        medial = self.parcels.mask(["entorhinal", "parahippocampal"])
        return medial & (self.white.adjacency @ self.parcels.mask(["fusiform"]) > 0)

    @cached_property
    def _from_floor(self) -> Floats:
        mesh = self.white
        graph = csr_array((mesh.edge_lengths, mesh.edges.T), (len(mesh.points),) * 2)
        return dijkstra(graph, False, np.flatnonzero(self._floor), min_only=True)

    @cached_property
    def _along(self) -> Floats:
        """(n_vertices,): 0 at the back of the sulcus and 1 at its front."""
        ahead = self.white.points[:, 1]
        return (ahead - ahead[self._floor].min()) / np.ptp(ahead[self._floor])

    @cached_property
    def target(self) -> Mask:
        """The medial bank of the front of the sulcus, which stands for the transentorhinal area."""
        medial = self.parcels.mask(["entorhinal", "parahippocampal"])
        return medial & (self._from_floor < _BANK) & (self._along > 0.4) & (self._along < 0.85)

    @cached_property
    def _filling(self) -> Floats:
        """(n_vertices, 3): the move that lifts the floor of the sulcus, and parts its banks."""
        outward = self.white.with_points(self._unfolded).vertex_normals[self._floor].mean(axis=0)
        side = np.where(self.parcels.mask(["entorhinal", "parahippocampal"]), 1, -1)
        reach = self._from_floor / _SULCUS
        return np.exp(-(reach**2))[:, None] * (
            _DEPTH * unit(outward) + np.outer(side * reach, [_PARTING, 0, 0])
        )

    @cached_property
    def _unfolded(self) -> Floats:
        coarse = CoarseMesh.of(self.white)
        return coarse.refined(inflate(coarse).points)

    def person(
        self, interruption: float, thinning: float, random: np.random.Generator
    ) -> tuple[Surface, Floats, Floats]:
        """A white surface, its imperfectly registered sphere and its thickness.

        `interruption` runs from 0, for a deepened sulcus, to 1, for a gyrus across it.
        """
        length = np.ptp(self.white.points[self._floor, 1])
        bridge = np.exp(-(((self._along - random.uniform(0.25, 0.55)) * length / _BRIDGE) ** 2))
        rhinal = np.clip((self._along - 0.6) / 0.2, 0, 1) * random.uniform(-0.3, 0.3)
        filled = (1.2 * interruption - 0.2) * bridge + (1 - bridge) * rhinal
        points = self.white.points + filled[:, None] * self._filling
        points += self.white.vertex_normals * random_field(self._unfolded, _RELIEF, 1, random)
        points += random_field(points, _WARP, 3, random)
        rays = directions(self.sphere)
        radius = (self.white.area / (4 * np.pi)) ** 0.5
        rays = unit(
            rays + 1.5**0.5 * random_field(rays * radius, _MISREGISTRATION, 3, random) / radius
        )
        noise = random_field(self._unfolded, _THICKNESS_NOISE, 1, random)[:, 0] + random.normal(
            0, 0.1
        )
        thickness = np.maximum(self.thickness + noise - thinning * self.target, 0.5)
        white = Surface(points * random.uniform(0.93, 1.07), self.white.faces)
        return white, 100 * rays, np.where(self.thickness > 0, thickness, 0)

    def write(self, folder: Path, white: Surface, sphere: Floats, thickness: Floats) -> None:
        """A left hemisphere as a FreeSurfer subject's folder."""
        from nibabel.freesurfer import write_annot

        for part in ("surf", "label"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        write_surface(Surface(white.points, white.faces), folder / "surf/lh.white")
        write_surface(Surface(sphere, white.faces), folder / "surf/lh.sphere.reg")
        write_overlay(thickness, folder / "surf/lh.thickness.shape.gii")
        write_label(self.target, white.points, folder / f"label/lh.{TARGET}.label")
        names = [self.parcels.names.get(v, "unknown") for v in range(max(self.parcels.names) + 1)]
        colours = np.outer(np.arange(1, len(names) + 1), [37, 91, 53, 0]) % 256
        write_annot(folder / "label/lh.aparc.annot", self.parcels.labels, colours, names)


def simulated_cohort(anatomy: Anatomy, folder: Path, count: int, seed: int = 0) -> Path:
    """Write the folder `reference`, and `count` people with their table, which is returned.

    Every other person is a patient, and in each group about half have an interrupted sulcus.
    """
    anatomy.write(folder / "reference", anatomy.white, anatomy.sphere, anatomy.thickness)
    rows = []
    for index in range(count):
        random, name = np.random.default_rng([seed, index]), f"simulated-{index + 1:02}"
        patient, interrupted = index % 2, index // 2 % 2
        interruption = (interrupted + random.uniform()) / 2
        anatomy.write(folder / name, *anatomy.person(interruption, THINNING * patient, random))
        rows.append(
            {
                "id": name,
                "subject": name,
                "group": ("control", "patient")[patient],
                "sulcus": ("continuous", "interrupted")[interrupted],
            }
        )
    write_table(folder / "cohort.csv", rows)
    return folder / "cohort.csv"


def random_field(
    points: Floats, size: tuple[float, float], columns: int, random: np.random.Generator
) -> Floats:
    """(n, columns): a smooth random field, as a sum of plane waves."""
    waves = points @ random.normal(0, 1 / size[1], (3, _WAVES)) + random.uniform(0, 7, _WAVES)
    amplitude = size[0] * (2 / _WAVES / columns) ** 0.5
    return np.cos(waves.astype(np.float32)) @ random.normal(0, amplitude, (_WAVES, columns))
