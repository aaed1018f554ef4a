"""The part of a result that another cohort is mapped to. It says nothing of any one person."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.results import FORMAT_VERSION, file_inside
from brainshape.io.staging import write_json
from brainshape.pipeline.template import TEMPLATE, stored_template
from brainshape.studies.subcortical.result import MEAN

TEMPLATES = "templates.json"
THICKNESS_MEAN = "thickness_mean"


@dataclass(frozen=True, eq=False)
class StoredTemplates:
    """A folder with templates.json, and each structure's template and mean."""

    folder: Path
    structures: dict[str, str]  # each one's folder
    centres: dict[str, Floats]  # where the structures usually lie, in RAS mm

    @classmethod
    def read(cls, folder: Path) -> "StoredTemplates":
        """Refuses any other folder."""
        try:
            stored = json.loads((folder / TEMPLATES).read_text("utf-8"))
            newer = stored["format_version"] > FORMAT_VERSION
            centres = {n: np.array(x, float).reshape(3) for n, x in stored["centres"].items()}
            structures = {name: str(place) for name, place in stored["structures"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{folder}: there is no sound {TEMPLATES} here. "
                "Give the folder of a finished subcortical run as the template."
            ) from None
        if newer:
            raise InputError(f"{folder}: a newer BrainShape wrote this. Upgrade to use it.")
        return cls(folder, structures, centres)

    def checked_files(self, structures: Sequence[str]) -> list[Path]:
        """All that is read for these structures. Any that is damaged is refused at once."""
        for name in structures:
            self.meshes(name)
        return [self.folder / TEMPLATES, *(file for n in structures for file in self._files(n))]

    def _files(self, structure: str) -> list[Path]:
        if not (place := self.structures.get(structure)):
            raise InputError(
                f"{self.folder}: it has no template of {structure}, only of "
                f"{', '.join(self.structures)}. Give labels with those names."
            )
        return [file_inside(self.folder, f"{place}/{name}") for name in (TEMPLATE, MEAN)]

    def meshes(self, structure: str) -> tuple[Surface, Surface]:
        """A structure's template and mean."""
        template, mean = map(stored_template, files := self._files(structure))
        if THICKNESS_MEAN not in mean.arrays or not np.array_equal(template.faces, mean.faces):
            raise InputError(f"{files[1]}: it is not the mean of this template. Copy both again.")
        return template, mean


def write_templates(path: Path, folders: Mapping[str, str], centres: Mapping[str, Floats]) -> None:
    """Write templates.json, given each structure's folder."""
    write_json(path, {"format_version": FORMAT_VERSION, "structures": folders, "centres": centres})
