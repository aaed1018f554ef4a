"""Cortical patches, and the atlas that maps them to their mean or along a tree."""

from brainshape.studies.patch_atlas.attach import apply_patch_atlas
from brainshape.studies.patch_atlas.maps import map_patches
from brainshape.studies.patch_atlas.patch import cut_patch
from brainshape.studies.patch_atlas.result import AttachedCohortResult, PatchAtlasResult
from brainshape.studies.patch_atlas.settings import (
    AttachSettings,
    PatchAtlasSettings,
    PatchMapSettings,
    PatchSettings,
)
from brainshape.studies.patch_atlas.study import build_patch_atlas

__all__ = [
    "AttachSettings",
    "AttachedCohortResult",
    "PatchAtlasResult",
    "PatchAtlasSettings",
    "PatchMapSettings",
    "PatchSettings",
    "apply_patch_atlas",
    "build_patch_atlas",
    "cut_patch",
    "map_patches",
]
