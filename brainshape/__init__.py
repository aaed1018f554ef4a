"""Map brain shapes between people, build atlases and test group differences.

The names in `__all__` are the public interface (docs/python.md). Each is imported on first use, so
that importing this package costs Slicer's start-up nothing.
"""

import importlib
from typing import Any

from brainshape._version import VERSION as __version__

_PUBLIC = {
    "errors": ["Cancelled", "InputError"],
    "notes": ["Notes"],
    "jobs.job": ["Job"],
    "geometry.surface": ["Surface"],
    "geometry.surface_map": ["SurfaceMap"],
    "io.surfaces": ["read_surface", "write_surface"],
    "io.volumes": ["read_labels"],
    "pipeline.cohort.check": ["CheckSettings", "check_cohort", "describe_cohort"],
    "studies.opening": ["open_result"],
    "pipeline.structures.reconstruction": ["SurfaceSettings", "reconstruct_surface"],
    "studies.pair": ["PairResult", "PairSettings", "map_pair", "map_surfaces"],
    "studies.striatum": ["StriatumResult", "StriatumSettings", "map_cohort"],
    "studies.patch_atlas": [
        "AttachSettings", "AttachedCohortResult", "PatchAtlasResult", "PatchAtlasSettings",
        "PatchMapSettings", "PatchSettings", "apply_patch_atlas", "build_patch_atlas",
        "cut_patch", "map_patches",
    ],
    "studies.complex_atlas": [
        "ComplexAtlasResult", "ComplexAtlasSettings", "ComplexComparisonResult",
        "ComplexComparisonSettings", "build_complex_atlas", "compare_with_complex_atlas",
    ],
    "studies.statistics": ["StatisticsResult", "StatisticsSettings", "vertex_statistics"],
    "studies.histogram": [
        "HistogramResult", "HistogramSettings", "PowerResult", "PowerSettings",
        "histogram_power", "histogram_statistics",
    ],
    "geometry.point_sets": ["Curve", "Landmarks"],
    "lddmm": ["MatchSettings", "Term"],
    "studies.lddmm": ["LddmmResult", "LddmmSettings", "match_files", "match_shapes"],
    "studies.trajectories": ["TrajectoriesResult", "TrajectoriesSettings", "compare_trajectories"],
    "studies.combined": ["CombinedResult", "CombinedSettings", "combine_mappings"],
    "studies.retinotopy": ["RetinotopyResult", "RetinotopySettings", "map_retinotopy"],
    "studies.overlays": [
        "ExpansionResult", "ExpansionSettings", "SmoothingSettings", "expand", "smooth",
    ],
}  # fmt: skip
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
