"""A region of a surface that remembers where its vertices came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints, Mask, Values
from brainshape.errors import InputError
from brainshape.geometry.submeshes import marked_part
from brainshape.geometry.surface import Surface
from brainshape.geometry.validation import validated
from brainshape.io.overlays import Parcellation
from brainshape.io.reading import AnyPath
from brainshape.io.sides import side_of
from brainshape.io.surfaces import read_mesh
from brainshape.notes import Notes
from brainshape.pipeline.masks import in_parcels, read_mask
from brainshape.progress import SILENT, Progress
from brainshape.signals.basis import Basis
from brainshape.signals.smoothing import Smoother

_NUMBER = "the vertex's number"
_SPECK = 0.05  # of a region's area: smaller islands are left out


@dataclass(frozen=True, eq=False)
class Region:
    """A sound mesh, cut from a `whole` one that overlays fit vertex for vertex."""

    surface: Surface
    vertices: Ints  # (n_vertices,): the place of each in `whole`
    whole: Surface
    name: str  # starts each message
    side: str = ""  # "lh" or "rh", if the surface's file says

    @classmethod
    def of(cls, mesh: Surface, name: str, notes: Notes) -> "Region":
        """All of a mesh that is fit for use."""
        numbered = mesh.with_arrays({_NUMBER: np.arange(len(mesh.points))})
        sound = validated(numbered, name, notes, one_piece=False)
        return cls(Surface(sound.points, sound.faces), sound.arrays[_NUMBER], mesh, name)

    def part(self, marked: Mask, name: str = "") -> "Region":
        """The triangles whose corners are all marked, among the (n_vertices,) of this region."""
        surface, kept = marked_part(self.surface, marked)
        if not len(kept):
            raise InputError(
                f"{name or self.name}: the region holds no whole triangle of the surface. "
                "Choose a larger one."
            )
        return Region(surface, self.vertices[kept], self.whole, name or self.name, self.side)

    def labelled(self, parcellation: Parcellation, parcels: Sequence[str]) -> "Region":
        """The part in these parcels of the whole mesh, or else in any."""
        return self.part(in_parcels(parcellation, parcels)[self.vertices], parcellation.source)

    def chosen(self, file: AnyPath, parcels: Sequence[str], notes: Notes) -> "Region":
        """The part that a mask file marks, or everything if there is no file."""
        if file:
            return self.part(
                read_mask(file, self.whole, notes, parcels, self.side)[self.vertices], str(file)
            )
        if parcels:
            raise InputError(
                f"{self.name}: parcels were named, but no file holds them. Give the mask file."
            )
        return self

    @property
    def piece_areas(self) -> Floats:
        """(n_pieces,) in mm^2."""
        return np.bincount(self.surface.pieces, self.surface.vertex_areas).astype(float)

    def largest_piece(self) -> "Region":
        """Without the other pieces, whatever their size."""
        return self.part(self.surface.pieces == self.piece_areas.argmax())

    def in_one_piece(self, notes: Notes) -> "Region":
        """Without stray islands. Refuses a region that truly is in several pieces."""
        areas = np.sort(self.piece_areas)[::-1]
        if len(areas) == 1:
            return self
        if areas[1:].sum() > _SPECK * areas.sum():
            raise InputError(
                f"{self.name}: the region is in {len(areas):,} separate pieces, the largest of "
                f"{areas[0]:,.0f} and {areas[1]:,.0f} mm2. Join them, or choose one."
            )
        notes.repair(
            f"{self.name}: islands apart from the region were left out "
            f"({len(areas) - 1:,}, with {areas[1:].sum():.3g} mm2 in all)."
        )
        return self.largest_piece()

    def spread(self, values: Values, outside: float = np.nan) -> Values:
        """The region's (n_vertices, ...) values on the whole mesh."""
        whole = np.full((len(self.whole.points), *values.shape[1:]), outside, values.dtype)
        whole[self.vertices] = values
        return whole


def read_region(surface: AnyPath, notes: Notes) -> Region:
    """All of a surface file."""
    region = Region.of(read_mesh(surface, notes), str(surface), notes)
    return replace(region, side=side_of(surface, notes))


_MOST_BASIS_VALUES = 200_000_000  # The solver holds about three times as many.


def region_basis(region: Region, count: int) -> Basis:
    """The basis of a region in one piece, unless it cannot be had."""
    size = len(region.vertices)
    most = min(size, _MOST_BASIS_VALUES // size)
    if count > most:
        raise InputError(
            f"{region.name}: {count:,} basis functions are too many for a region of {size:,} "
            f"vertices. Ask for at most {most:,}."
        )
    return Basis.of(region.surface, count)


_FARTHEST = 10.0  # mm


def check_on_surface(points: Floats, name: str, region: Region) -> None:
    """Refuse (n, 3) points that were not placed on the region."""
    away = KDTree(region.surface.points).query(points)[0]
    if away.max() > _FARTHEST + region.surface.edge_lengths.mean():
        raise InputError(
            f"{name}: point {away.argmax() + 1} lies {away.max():.0f} mm from {region.name}. "
            "Place it on the surface, and check whether the file is in RAS or LPS."
        )


def smoothed(surface: Surface, maps: Floats, fwhm: float, progress: Progress = SILENT) -> Floats:
    """(n_maps, n_vertices) values on a common surface, which may have collapsed triangles."""
    vertices: Ints = np.arange(len(surface.points))
    if not (surface.face_areas.all() and surface.vertex_areas.all()):  # as fsaverage's lh.orig
        sound = Region.of(surface, "the common surface", Notes())
        surface, vertices = sound.surface, sound.vertices
    smooth = np.full_like(maps, np.nan)
    smooth[:, vertices] = Smoother(surface, fwhm)(maps.T[vertices], progress=progress).T
    return smooth
