"""The hemisphere on which the region is defined, with all that carrying it to a subject needs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Ints, Values
from brainshape.errors import InputError
from brainshape.geometry.cortex.alignment import Relief
from brainshape.geometry.spheres import directions
from brainshape.geometry.submeshes import part_of
from brainshape.geometry.surface import Surface
from brainshape.io.freesurfer import ANATOMICAL, Hemisphere
from brainshape.notes import Notes
from brainshape.studies.patch_atlas.folding import folding_of
from brainshape.studies.patch_atlas.labels import REFERENCE_LABEL, hemisphere_labels
from brainshape.studies.patch_atlas.region import region_field
from brainshape.studies.patch_atlas.settings import PatchSettings

_SURROUNDINGS = 0.01  # the region's value about 10 mm outside it


@dataclass(frozen=True, eq=False)
class Reference:
    """A whole hemisphere, whose arrays say everything, so that one file stores it.

    They are `sulc`, `region` (over 0.5 inside), `inflated` and perhaps `sphere` (coordinates),
    `node` (1 at evenly spread vertices), and the labels.
    """

    surface: Surface

    @cached_property
    def nodes(self) -> Ints:
        """Evenly spread vertices."""
        return np.flatnonzero(self.surface.arrays["node"])

    def at_nodes(self, name: str) -> Floats:
        """An array's values at `nodes`."""
        return self.surface.arrays[name][self.nodes].astype(float)

    @cached_property
    def relief(self) -> Relief:
        """What the coarse alignment matches, at `nodes`."""
        normals = self.surface.with_points(self.surface.arrays["inflated"]).vertex_normals
        return Relief(self.at_nodes("inflated"), normals[self.nodes], self.at_nodes("sulc"))

    @cached_property
    def surroundings(self) -> Surface:
        """The part of the surface in and round the region."""
        near = self.surface.arrays["region"] > _SURROUNDINGS
        return part_of(self.surface, near[self.surface.faces].any(axis=1))[0]


def reference_surface(hemisphere: Hemisphere) -> Surface:
    """The surface of a reference that is shown, and on which curves are drawn."""
    return hemisphere.mesh(hemisphere.first(*ANATOMICAL))


def prepare_reference(folder: Path, settings: PatchSettings, notes: Notes) -> Reference:
    """Read a reference's folder, and find the region on it."""
    hemisphere = Hemisphere(folder, settings.hemi)
    surface = reference_surface(hemisphere)
    folding = folding_of(hemisphere, hemisphere.first(*ANATOMICAL), settings.compute_features)
    hemisphere.notes = notes  # Where a template lies, and its curvature, matter to nobody.
    coarse = folding.coarse
    arrays: dict[str, Values] = {
        "sulc": folding.sulc,
        "region": region_field(hemisphere, surface, coarse, settings),
        "inflated": coarse.refined(folding.relief.points),
    }
    if sphere := next(filter(hemisphere.find, ("sphere.reg", "sphere")), None):
        arrays["sphere"] = directions(hemisphere.sphere(sphere).points)
    arrays = {name: values.astype(np.float32) for name, values in arrays.items()}
    arrays["node"] = np.bincount(coarse.nodes, minlength=len(surface.points)).astype(np.uint8)
    for key, labels in hemisphere_labels(hemisphere, settings.labels).items():
        arrays[REFERENCE_LABEL + key] = labels
    return Reference(Surface(surface.points, surface.faces, arrays))


def reference_folder(subjects: Sequence[Path], settings: PatchSettings, notes: Notes) -> Path:
    """The reference that the settings name, or else one that is at hand."""
    if settings.reference:
        return Path(settings.reference)
    places = [subject.absolute().parent for subject in subjects[:1]]
    if home := os.environ.get("FREESURFER_HOME"):
        places.append(Path(home) / "subjects")
    templates = [place / name for place in places for name in ("fsaverage", "fsaverage5")]
    for folder in filter(Path.is_dir, (*templates, *subjects)):
        if Hemisphere(folder, settings.hemi).find(settings.parcellation):
            notes.warn(f"{folder}: no reference was given, so the region was defined on this one.")
            return folder
    raise InputError(
        f"{subjects[0]}: no reference was given, and no subject has {settings.hemi}."
        f"{settings.parcellation}. Give FreeSurfer's fsaverage folder as the reference."
    )
