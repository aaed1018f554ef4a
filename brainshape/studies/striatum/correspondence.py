"""The cohort on one set of triangles: its mean, and how each subject departs from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.geometry.map_quality import log_jacobian
from brainshape.geometry.procrustes import mean_shape
from brainshape.geometry.surface import Surface
from brainshape.io.mappings import stored_map
from brainshape.io.results import read_arrays
from brainshape.io.surfaces import read_mesh
from brainshape.studies.striatum.result import MAPPING, SURFACE


@dataclass(frozen=True)
class Correspondence:
    """Every surface has the reference's triangles, and the subject's arrays pulled back."""

    reference: str
    mean: Surface  # in the reference's pose
    corresponded: Mapping[str, Surface]  # by id, in each subject's own frame
    aligned: Mapping[str, Surface]  # by id, in the mean's frame

    @classmethod
    def read(
        cls,
        folder: Path,
        stems: Mapping[str, str],
        reference: str,
        mirrored: Sequence[bool],
        remove_size: bool,
    ) -> "Correspondence":
        """From the surfaces and maps in a result folder, whose file names are `stems` by id."""
        frame = read_mesh(folder / SURFACE.format(stems[reference]))
        carried = []
        for stem, flip in zip(stems.values(), mirrored, strict=True):
            native = read_mesh(folder / SURFACE.format(stem))
            onto = stored_map(
                read_arrays(folder / MAPPING.format(stem)), "target_to_source", native
            )
            arrays = {name: onto.pull_back(values) for name, values in native.arrays.items()}
            carried.append(Surface(onto.points, frame.faces[:, :: -1 if flip else 1], arrays))
        points, moved = mean_shape(
            [surface.points for surface in carried],
            frame.points,
            frame.vertex_areas,
            scale=remove_size,
            mirrored=mirrored,
        )
        mean = Surface(points, frame.faces)
        corresponded, aligned = {}, {}
        for name, surface, aligned_points in zip(stems, carried, moved, strict=True):
            measures = {
                "log_jacobian": log_jacobian(mean, aligned_points),
                "displacement": np.sum((aligned_points - points) * mean.vertex_normals, axis=1),
                "displacement_vector_ras": aligned_points - points,
            }
            corresponded[name] = surface.with_arrays(measures)
            aligned[name] = Surface(aligned_points, frame.faces, measures)
        summary = {
            f"{measure}_sd": np.std([mesh.arrays[measure] for mesh in aligned.values()], axis=0)
            for measure in ("log_jacobian", "displacement")
        }
        if all("part" in surface.arrays for surface in carried):
            parts = np.array([surface.arrays["part"] for surface in carried])
            kinds = np.unique(parts)
            summary["part"] = kinds[(parts == kinds[:, None, None]).sum(axis=1).argmax(axis=0)]
        return cls(reference, mean.with_arrays(summary), corresponded, aligned)
