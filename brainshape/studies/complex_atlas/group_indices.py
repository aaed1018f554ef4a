"""Each group's mean and standard deviation of the indices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

WHOLE = "whole complex"
INDICES = ("volume_index", "similarity_index", "difference_index", "geodesic_distance")

_Rows = Sequence[Mapping[str, Any]]


def group_indices(
    indices: _Rows, structures: _Rows, groups: Mapping[str, str], everyone: str = "everyone"
) -> list[dict[str, Any]]:
    """A row for each group and region. `groups` is by id; if it names none, there is one group."""
    regions: dict[str, list[Mapping[str, Any]]] = {WHOLE: list(indices)}
    for row in structures if len(structures) > len(indices) else ():
        regions.setdefault(row["structure"], []).append(row)
    levels = [group for group in dict.fromkeys(groups.values()) if group] or [""]
    table = []
    for group in levels:
        for region, rows in regions.items():
            members = [row for row in rows if groups.get(row["id"], "") == group]
            summary = {"group": group or everyone, "structure": region, "subjects": len(members)}
            for index in INDICES:
                values = np.array([row[index] for row in members], float)
                summary[f"{index}_mean"] = float(values.mean())
                summary[f"{index}_sd"] = float(values.std(ddof=1)) if len(values) > 1 else np.nan
            table.append(summary)
    return table
