"""Mapping one subject into an atlas, which runs on a worker."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.io.mappings import read_mapping, write_mapping
from brainshape.io.surfaces import read_mesh
from brainshape.notes import Notes
from brainshape.rmos.energy import Maps
from brainshape.rmos.mapping import PairMapping
from brainshape.studies.patch_atlas.maps import agreement, along_path, coarse_maps, map_patches
from brainshape.studies.patch_atlas.result import write_maps
from brainshape.studies.patch_atlas.settings import PatchAtlasSettings


def map_edge(
    patches: Sequence[Path],
    names: Sequence[str],
    settings: PatchAtlasSettings,
    output: Path,
    *,
    notes: Notes,
) -> dict[str, Any]:
    """Write the maps between a subject and their parent, and return how RMOS converged."""
    mapping = map_patches(read_mesh(patches[0]), read_mesh(patches[1]), settings, names)
    write_mapping(mapping, output, eigenfunctions=False)
    return mapping.convergence


def map_to_root(
    patches: Sequence[Path],
    edges: Sequence[Path],
    settings: PatchAtlasSettings,
    output: Path,
    *,
    notes: Notes,
) -> dict[str, dict[str, float]]:
    """Write each method's maps between the ends of a path, and return their quality."""
    meshes: list[Surface] = [read_mesh(path) for path in patches]
    subject, root = meshes[0], meshes[-1]
    steps = [_both(read_mapping(edge, *meshes[i : i + 2])) for i, edge in enumerate(edges)]
    same = [SurfaceMap.identity(subject)] * 2
    maps = {"distributed": along_path(steps, settings) if steps else same}
    if settings.direct:
        far = len(steps) > 1
        maps["direct"] = _both(map_patches(subject, root, settings)) if far else maps["distributed"]
    maps["coarse"] = coarse_maps(subject, root) if steps else same
    write_maps(output, maps)
    return {method: agreement(pair) for method, pair in maps.items()}


def _both(mapping: PairMapping) -> Maps:
    return mapping.source_to_target, mapping.target_to_source
