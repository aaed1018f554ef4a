"""Masks and named regions on a surface, from a label, a parcellation or a curve drawn in Slicer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.arrays import Mask
from brainshape.errors import InputError
from brainshape.geometry.cortex.cutting import enclosed
from brainshape.geometry.surface import Surface
from brainshape.io.markups import read_markups_json
from brainshape.io.overlays import UNLABELLED, Parcellation, read_parcellation
from brainshape.io.reading import AnyPath, existing_file
from brainshape.io.sides import on_other_side, side_in_name
from brainshape.notes import Notes
from brainshape.settings import Settings, setting

_FARTHEST = 5.0  # mm from the surface, beyond an edge's length, that a curve's points may lie


@dataclass(frozen=True, kw_only=True)
class RegionSettings(Settings):
    """Where on the common surface to test, and which regions to sum up."""

    mask_file: str = setting("", "A label on the common surface. Only its vertices are tested.")
    region_file: str = setting(
        "", "A label or parcellation on the common surface, to outline and sum up."
    )
    regions: tuple[str, ...] = setting((), "The parcels of that file to use. If empty, all.")


@dataclass(frozen=True, kw_only=True)
class MaskSettings(Settings):
    """Which part of a surface is used."""

    mask_file: str = setting(
        "", "A label, annotation or mask of the region to keep to. If empty, the whole surface."
    )
    parcels: tuple[str, ...] = setting((), "The parcels that make up the region. If empty, all.")


def read_mask(
    file: AnyPath, mesh: Surface | int, notes: Notes, parcels: Sequence[str] = (), side: str = ""
) -> Mask:
    """(n_vertices,): what a file labels, or only its `parcels`; or the inside of a closed curve.

    `mesh` is the surface, or its number of vertices if it is not yet known. `side` is as in
    `read_overlay`.
    """
    if not str(file).lower().endswith(".json"):
        return in_parcels(read_parcellation(file, _count(mesh), notes, side=side), parcels)
    if parcels or isinstance(mesh, int):
        raise InputError(f"{file}: a curve cannot mark this region. Give a label or an annotation.")
    return _inside_curve(existing_file(file), mesh, notes)


def in_parcels(parcellation: Parcellation, parcels: Sequence[str]) -> Mask:
    """(n_vertices,): these parcels, or else any."""
    return parcellation.mask(parcels) if parcels else parcellation.labels != UNLABELLED


def read_regions(
    settings: RegionSettings, meshes: Mapping[str, Surface | int], notes: Notes
) -> tuple[Mask, dict[str, Mask]]:
    """The mask, and the regions by name, over the vertices of these `meshes` in turn.

    Several meshes are hemispheres, for which a file lh.x also stands for rh.x beside it.
    """
    if settings.regions and not settings.region_file:
        raise InputError("Regions were named without their file. Give it as region_file.")
    total, start = sum(map(_count, meshes.values())), 0
    mask, regions = np.ones(total, bool), {}
    for side, mesh in meshes.items():
        mask_file, region_file = (
            _sided(file, side) if len(meshes) > 1 else file
            for file in (settings.mask_file, settings.region_file)
        )
        stop = start + _count(mesh)
        if mask_file:
            mask[start:stop] = read_mask(mask_file, mesh, notes, side=side)
        if region_file:
            parcels = read_parcellation(region_file, _count(mesh), notes, side=side)
            for name in settings.regions or dict.fromkeys(parcels.names.values()):
                if (inside := parcels.mask([name])).any():
                    key = f"{side} {name}" if len(meshes) > 1 else name
                    regions[key] = np.pad(inside, (start, total - stop))
        start = stop
    return mask, regions


def _count(mesh: Surface | int) -> int:
    return mesh if isinstance(mesh, int) else len(mesh.points)


def _sided(text: str, hemi: str) -> str:
    if text and not side_in_name(Path(text).name):
        raise InputError(
            f"{text}: with both hemispheres, a label is needed for each. Name them lh.* and rh.*, "
            "or choose one hemisphere."
        )
    return text if side_in_name(Path(text).name) in ("", hemi) else str(on_other_side(Path(text)))


def _inside_curve(file: Path, surface: Surface, notes: Notes) -> Mask:
    markups = read_markups_json(file, notes)
    points = markups[0].points if markups else np.zeros((0, 3))
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 3:
        raise InputError(f"{file}: a closed curve needs at least 3 points. Place more.")
    gaps = [np.linalg.norm(surface.points - point, axis=1).min() for point in points]
    if max(gaps) > _FARTHEST + surface.edge_lengths.mean():
        raise InputError(
            f"{file}: point {np.argmax(gaps) + 1} lies {max(gaps):.0f} mm from the surface. "
            "Draw the curve on the surface that it is to mark."
        )
    return enclosed(surface, points)
