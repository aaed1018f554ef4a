"""The cohort on one set of triangles: its mean, and how each subject departs from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.geometry.morphometry import Morphometry
from brainshape.geometry.sizes import thickness
from brainshape.geometry.surface import Surface
from brainshape.io.mappings import stored_map
from brainshape.io.results import read_arrays
from brainshape.io.surfaces import read_mesh
from brainshape.studies.striatum.result import MAPPING, SURFACE
from brainshape.studies.striatum.settings import StriatumSettings


@dataclass(frozen=True)
class Correspondence:
    """Every surface has the reference's triangles, and the subject's arrays pulled back."""

    reference: str  # an id; empty for a template
    mean: Surface  # in the reference's pose
    corresponded: Mapping[str, Surface]  # by id, in each subject's own frame
    aligned: Mapping[str, Surface]  # by id, in the mean's frame

    @classmethod
    def read(
        cls,
        folder: Path,
        stems: Mapping[str, str],
        reference: str,
        frame: Surface,
        mirrored: Sequence[bool],
        settings: StriatumSettings,
    ) -> "Correspondence":
        """From the surfaces and maps in a result folder, whose file names are `stems` by id."""
        carried, radii = [], []
        for stem, flip in zip(stems.values(), mirrored, strict=True):
            mesh = read_mesh(folder / SURFACE.format(stem))
            onto = stored_map(read_arrays(folder / MAPPING.format(stem)), "target_to_source", mesh)
            arrays = {name: onto.pull_back(values) for name, values in mesh.arrays.items()}
            carried.append(Surface(onto.points, frame.faces[:, :: -1 if flip else 1], arrays))
            if mesh.is_closed:
                radii.append(onto.pull_back(thickness(mesh)))
        morphometry = Morphometry.of(
            [surface.points for surface in carried],
            frame,
            radii if len(radii) == len(carried) else None,
            alignment=settings.align,
            remove_size=settings.remove_size,
            mirrored=mirrored,
        )
        mean, corresponded, aligned = morphometry.mean, {}, {}
        given_thickness = all("thickness" in surface.arrays for surface in carried)
        for index, (name, surface) in enumerate(zip(stems, carried, strict=True)):
            measures = morphometry.measures(index)
            if given_thickness:
                measures["thickness"] = surface.arrays["thickness"]
            corresponded[name] = surface.with_arrays(measures)
            aligned[name] = Surface(morphometry.aligned[index], frame.faces, measures)
        summary = {
            f"{measure}_sd": np.std([each.arrays[measure] for each in aligned.values()], axis=0)
            for measure in ("log_jacobian", "displacement", "thickness")
            if measure in measures
        }
        if "thickness" in measures:
            maps = [each.arrays["thickness"] for each in aligned.values()]
            summary["thickness_mean"] = np.mean(maps, axis=0)
        if all("part" in surface.arrays for surface in carried):
            parts = np.array([surface.arrays["part"] for surface in carried])
            kinds = np.unique(parts)
            summary["part"] = kinds[(parts == kinds[:, None, None]).sum(axis=1).argmax(axis=0)]
        return cls(reference, mean.with_arrays(summary), corresponded, aligned)
