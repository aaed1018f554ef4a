"""Quality control (QC): what a rater would question in one structure of each subject."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.map_quality import departure
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import dot
from brainshape.pipeline.mapping import MOST_FOLDS_PERCENT
from brainshape.stats.outliers import robust_scores

_MISPLACED = 30.0  # per cent of the spread of the structures' centres: about 8 mm
_CUT_AT_EDGE = 25.0  # per cent of the widest section
_FLAT = 45.0  # the same, above what is usual on that side
_REPAIRED = 10.0  # per cent of the volume
_LOST = 5.0  # the same, beyond what the cohort's maps lose
_TURNED = 60.0  # degrees
_VOLUME, _SHAPE, _LOCAL = 4.0, 5.0, 6.0  # robust standard deviations; distances have a long tail
_KEPT = (
    "volume_mm3", "wrong_side", "misplacement_percent", "cut_at_edge_percent", "flat_percent",
    "repaired_percent", "turn_degrees", "folded_percent", "area_distortion",
    "volume_kept_percent", "uncovered_mm",
)  # fmt: skip


def is_mislabelled(facts: Mapping[str, Any]) -> bool:
    """Whether a structure is on the wrong side, or where another should be."""
    return bool(facts["wrong_side"] or facts["misplacement_percent"] > _MISPLACED)


def quality_rows(
    facts: Mapping[str, Mapping[str, Any]], points: Floats, template: Surface
) -> list[dict[str, Any]]:
    """A row for each subject, in their order. Its `severity` is above 1 if it has `flags`."""
    columns = _columns(list(facts.values())) | _departures(points, template)
    volumes = robust_scores(columns["volume_mm3"] / np.median(columns["volume_mm3"]))
    halved = np.log2(np.median(columns["volume_mm3"]) / columns["volume_mm3"])
    cuts = columns["cut_at_edge_percent"] / _CUT_AT_EDGE, columns["flat_percent"] / _FLAT
    lost = np.median(columns["volume_kept_percent"]) - columns["volume_kept_percent"]
    severities = {
        "wrong side": 10 * columns["wrong_side"],
        "wrong place": columns["misplacement_percent"] / _MISPLACED,
        "truncated": np.maximum(*cuts),
        "small": np.maximum(-volumes / _VOLUME, halved),
        "large": volumes / _VOLUME,
        "dented": robust_scores(columns["dent_mm"]) / _LOCAL,
        "leaking": robust_scores(columns["bulge_mm"]) / _LOCAL,
        "outlying shape": robust_scores(columns["distance_from_template_mm"]) / _SHAPE,
        "much repaired": columns["repaired_percent"] / _REPAIRED,
        "turned": columns["turn_degrees"] / _TURNED,
        "poor map": np.maximum(columns["folded_percent"] / MOST_FOLDS_PERCENT, lost / _LOST),
    }
    return [
        {
            "id": name,
            "flags": "; ".join(flag for flag, each in severities.items() if each[index] > 1),
            "severity": float(max(each[index] for each in severities.values())),
            **{column: float(values[index]) for column, values in columns.items()},
        }
        for index, name in enumerate(facts)
    ]


def _columns(facts: list[Mapping[str, Any]]) -> dict[str, Floats]:
    """Those that depend on the subjects' files; an earlier result's rows have them ready."""
    columns = {name: np.array([each.get(name, 0) for each in facts], float) for name in _KEPT}
    if "flat" in facts[0]:
        flat = np.array([each["flat"] for each in facts])
        enclosed = np.array([each["surface_volume_mm3"] for each in facts])
        columns["flat_percent"] = 100 * (flat - np.median(flat, axis=0)).max(axis=1).clip(0)
        columns["cut_at_edge_percent"] = 100 * np.array([each["flat_at_edge"] for each in facts])
        columns["repaired_percent"] = 100 * np.abs(enclosed / columns["volume_mm3"] - 1)
    return columns


def _departures(points: Floats, template: Surface) -> dict[str, Floats]:
    """From the template, at its size: over the whole surface, and the furthest in and out."""
    offsets = np.array([departure(shape, template) for shape in points])
    heights = dot(offsets, template.vertex_normals)
    squares = dot(offsets, offsets) @ template.vertex_areas / template.area
    return {
        "distance_from_template_mm": np.sqrt(squares),
        "dent_mm": -heights.min(axis=1),
        "bulge_mm": heights.max(axis=1),
    }
