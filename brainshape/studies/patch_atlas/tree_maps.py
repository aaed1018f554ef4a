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
from brainshape.rmos.groupwise import retargeted
from brainshape.rmos.mapping import PairMapping
from brainshape.studies.patch_atlas.maps import agreement, along_path, coarse_maps, map_patches
from brainshape.studies.patch_atlas.result import read_maps, write_maps
from brainshape.studies.patch_atlas.settings import (
    COARSE,
    DIRECT,
    DISTRIBUTED,
    GROUPWISE,
    PatchAtlasSettings,
)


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
    groupwise: tuple[Path, Path],
    output: Path,
    *,
    notes: Notes,
) -> dict[str, dict[str, float]]:
    """Write each method's maps between the ends of a path, and return their quality.

    `groupwise` are the files of the mean and of the maps to it, if the atlas has a mean.
    """
    meshes: list[Surface] = [read_mesh(path) for path in patches]
    subject, root, methods = meshes[0], meshes[-1], settings.methods
    maps: dict[str, Maps] = {}
    if len(meshes) == 1:
        maps = {
            method: [SurfaceMap.identity(root)] * 2 for method in methods if method != GROUPWISE
        }
    else:
        if DISTRIBUTED in methods:
            steps = [_both(read_mapping(edge, *meshes[i : i + 2])) for i, edge in enumerate(edges)]
            maps[DISTRIBUTED] = along_path(steps, settings)
        if DIRECT in methods:
            known = maps.get(DISTRIBUTED) if len(meshes) == 2 else None
            maps[DIRECT] = known or _both(map_patches(subject, root, settings))
        maps[COARSE] = coarse_maps(subject, root)
    scores = {method: agreement(pair) for method, pair in maps.items()}
    for score in scores.values():
        score["gain"] = score["feature_correlation"] - scores[COARSE]["feature_correlation"]
    if GROUPWISE in methods:
        mean = read_mesh(groupwise[0])
        for method in set(maps) - {COARSE}:
            maps[method] = retargeted(subject, maps[method][0], mean), maps[method][1]
        maps |= read_maps(groupwise[1], subject, mean)
    write_maps(output, maps)
    return scores


def _both(mapping: PairMapping) -> Maps:
    return mapping.source_to_target, mapping.target_to_source
