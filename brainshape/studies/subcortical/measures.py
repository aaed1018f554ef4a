"""What is measured of each mapped structure, and of each pair of sides."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.morphometry import Morphometry
from brainshape.geometry.surface import Surface
from brainshape.pipeline.run import Unit
from brainshape.rmos.sides import side_difference
from brainshape.stats.shape_model import ShapeModel
from brainshape.studies.subcortical.mapping import Mapped
from brainshape.studies.subcortical.names import sided_pairs
from brainshape.studies.subcortical.qc import quality_rows
from brainshape.studies.subcortical.settings import (
    ASYMMETRY,
    MEASURES,
    ROUGH_RMOS,
    SubcorticalSettings,
)
from brainshape.studies.subcortical.templates import THICKNESS_MEAN


@dataclass(frozen=True, eq=False)
class Structure:
    """One structure of the cohort. The excluded are measured, but shape nothing."""

    mapped: Mapped
    mean: Surface
    quality: dict[str, dict[str, Any]]  # by id, like the next two
    aligned: dict[str, Floats]  # (n_vertices, 3) in the mean's frame
    arrays: dict[str, dict[str, Floats]]  # each measure, in single precision
    model: ShapeModel

    @classmethod
    def of(
        cls, name: str, mapped: Mapped, excluded: Collection[Unit], settings: SubcorticalSettings
    ) -> "Structure | None":
        """None if everyone is excluded."""
        rows = quality_rows(mapped.facts, mapped.points, mapped.template)
        for row in rows:
            out = Unit(row["id"], name) in excluded or (settings.exclude_flagged and row["flags"])
            row["excluded"] = "yes" if out else ""
        if not (kept := np.array([not row["excluded"] for row in rows])).any():
            return None
        mean, remove_size = mapped.mean, settings.remove_size
        if not mean:
            shapes, radii = list(mapped.points[kept]), list(mapped.thickness[kept])
            cohort = Morphometry.of(shapes, mapped.template, radii, remove_size=remove_size)
            assert cohort.thickness is not None
            mean = cohort.mean.with_arrays({THICKNESS_MEAN: cohort.thickness.mean(axis=0)})
        everyone = Morphometry.against(
            mean, mean.arrays[THICKNESS_MEAN], mapped.points, mapped.thickness, remove_size
        )
        arrays = {}
        for index, subject in enumerate(mapped.facts):
            measures = {key: x for key, x in everyone.measures(index).items() if key in MEASURES}
            measures |= {"native_thickness": mapped.thickness[index]} if remove_size else {}
            arrays[subject] = {key: x.astype(np.float32) for key, x in measures.items()}
        return cls(
            mapped,
            mean,
            {row["id"]: row for row in rows},
            dict(zip(mapped.facts, everyone.aligned, strict=True)),
            arrays,
            ShapeModel.of(everyone.aligned[kept], mean.vertex_areas, settings.modes),
        )

    @property
    def subjects(self) -> list[str]:
        """Those who are not excluded."""
        return [name for name, row in self.quality.items() if not row["excluded"]]


def add_asymmetry(structures: Mapping[str, Structure]) -> None:
    """Give each left structure its thickness less that of the right, for whoever has both."""
    for names in sided_pairs(structures).values():
        left, right = (structures[name] for name in names)
        difference = side_difference(left.mapped.template, right.mapped.template, ROUGH_RMOS)
        for subject in filter(right.arrays.__contains__, left.arrays):
            sides = (side.arrays[subject]["thickness"] for side in (left, right))
            left.arrays[subject][ASYMMETRY] = difference(*sides).astype(np.float32)


def volumes(structures: Mapping[str, Structure]) -> dict[str, dict[str, float]]:
    """By structure and id: the volume of the labels, or of the mesh as given, in mm^3."""
    return {
        name: {subject: row["volume_mm3"] for subject, row in structure.quality.items()}
        for name, structure in structures.items()
    }


def volume_asymmetries(sizes: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
    """By pair and id: left less right, as a percentage of their mean."""
    indices = {}
    for name, sides in sided_pairs(sizes).items():
        left, right = (sizes[side] for side in sides)
        both = filter(right.__contains__, left)
        indices[name] = {s: 200 * (left[s] - right[s]) / (left[s] + right[s]) for s in both}
    return indices
