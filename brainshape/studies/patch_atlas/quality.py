"""Quality control of patches and their maps, and who may be the root."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from brainshape.stats.outliers import THRESHOLD, flag_outliers

Summaries = Mapping[str, Mapping[str, Any]]  # by id

_MOST_FOLDS_PERCENT = 0.5
_JUDGED = ("feature_correlation", "round_trip_mm", "area_distortion")


def quality_rows(
    cuts: Summaries, fits: Summaries, unmapped: Collection[str] = ()
) -> list[dict[str, Any]]:
    """A row for each of `fits`, the worst first. The maps of the `unmapped` are not judged.

    A fit's `gain` is its feature correlation less that of the coarse map.
    """
    rows = [{"id": name, **cuts[name], **fit} for name, fit in fits.items()]
    measures = {
        name: np.array([np.nan if row["id"] in unmapped else row[name] for row in rows], float)
        for name in _JUDGED
    }
    measures["area_mm2"] = np.array([row["area_mm2"] for row in rows])
    measures["feature misfit"] = 1 - measures.pop("feature_correlation")
    for row, score, flags in zip(rows, *flag_outliers(measures, ["area_mm2"]), strict=True):
        flags += ["folds"] * (row["folded_percent"] > _MOST_FOLDS_PERCENT)
        flags += ["worse than the coarse map"] * (row.pop("gain") < -0.01)
        flags += ["mirrored"] * row.pop("mirrored")
        row["outlier_score"] = float(max(score, THRESHOLD) if flags else score)
        row["flags"] = "; ".join(flags)
    return sorted(rows, key=lambda row: -row["outlier_score"])


def flagged(cuts: Summaries, fits: Summaries | None = None) -> set[str]:
    """Who is flagged for their patch, or for their map if there are `fits`."""
    blank = {name: {"folded_percent": 0, "gain": 0} for name in cuts}
    rows = quality_rows(cuts, fits) if fits else quality_rows(cuts, blank, cuts)
    return {row["id"] for row in rows if row["flags"]}
