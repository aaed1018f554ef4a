"""Quality control (QC): whose map or shape is an outlier."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from brainshape.pipeline.mapping import MOST_FOLDS_PERCENT
from brainshape.stats.outliers import THRESHOLD, flag_outliers
from brainshape.studies.striatum.correspondence import Correspondence

_OF_THE_MAP = ("round_trip_mm", "area_distortion", "feature_energy")


def qc_table(
    cohort: Correspondence,
    shapes: Mapping[str, Mapping[str, Any]],
    maps: Mapping[str, Mapping[str, Any]],
) -> list[dict[str, Any]]:
    """A row for each subject, the worst first."""
    rows = []
    for name, mapping in maps.items():
        squared = np.sum(cohort.aligned[name].arrays["displacement_vector_ras"] ** 2, axis=1)
        rows.append(
            {
                "id": name,
                "volume_mm3": shapes[name]["volume_mm3"],
                "area_mm2": shapes[name]["area_mm2"],
                **mapping["quality"],
                "distance_from_mean_mm": float(
                    np.average(squared, weights=cohort.mean.vertex_areas) ** 0.5
                ),
            }
        )
    measures = {
        measure: np.array([row[measure] for row in rows], float)
        for measure in (*_OF_THE_MAP, "distance_from_mean_mm", "volume_mm3")
        if measure in rows[0]
    }
    for measure in _OF_THE_MAP if cohort.reference else ():  # Its map to itself says nothing.
        measures[measure][list(maps).index(cohort.reference)] = np.nan
    scores, flags = flag_outliers(measures, either_way=["volume_mm3"])
    usually_mirrored = np.mean([each["mirrored"] for each in maps.values()]) > 0.5
    for row, score, its_flags in zip(rows, scores, flags, strict=True):
        if row["folded_percent"] > MOST_FOLDS_PERCENT:
            its_flags.append("folds")
        if maps[row["id"]]["mirrored"] != usually_mirrored:
            its_flags.append("mirrored")
        tractogram = dict(shapes[row["id"]]["tractogram"])
        if tractogram.pop("misplaced", False):
            its_flags.append("misplaced tractogram")
        if any(shape["tractogram"] for shape in shapes.values()):
            row |= {"streamlines_read": 0, "streamlines_used": 0, **tractogram}
        row["outlier_score"] = float(max(score, THRESHOLD) if its_flags else score)
        row["flags"] = "; ".join(its_flags)
    return sorted(rows, key=lambda row: -row["outlier_score"])
