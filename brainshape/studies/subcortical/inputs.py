"""Which columns of a cohort are read, and for which structures."""

from collections.abc import Sequence

from brainshape.errors import InputError
from brainshape.geometry.anatomy import SIDES
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.cohort.inputs import input_of, sided
from brainshape.pipeline.structures.surfaces import with_shape_inputs
from brainshape.studies.subcortical import names
from brainshape.studies.subcortical.settings import NUCLEI, SubcorticalSettings
from brainshape.studies.subcortical.templates import StoredTemplates

_UNNAMED_MESHES = "structure"


def with_inputs(cohort: Cohort, notes: Notes) -> Cohort:
    """Labels, in one volume or one for each side; or meshes, in a column for each structure."""
    if not (cohort.has("labels") or cohort.has("surface")):
        for columns in (sided("labels"), names.LANDMARKS):
            if any(map(cohort.names_files, columns)):
                return cohort.with_inputs(columns, ["image"])
    return with_shape_inputs(cohort, notes, ["image"])


def label_columns(cohort: Cohort) -> list[str]:
    """The inputs that name label volumes; none if the cohort is of meshes."""
    return [column for column in cohort.inputs if input_of(column).content == "labels"]


def wanted_structures(
    cohort: Cohort, settings: SubcorticalSettings, source: StoredTemplates | None
) -> list[str]:
    """The structures' names, among those of any `source`. In labels, one may mean both sides."""
    one_mesh = "surface" in cohort.inputs
    if source:
        wanted = names.among(settings.structures, source.structures, source.folder)
    else:
        default = [_UNNAMED_MESHES] if one_mesh else NUCLEI
        wanted = list(dict.fromkeys(map(names.spelt, settings.structures or default)))
    if columns := [column for column in cohort.inputs if column in names.LANDMARKS]:
        return names.among(wanted if source else settings.structures, columns, cohort.path)
    if one_mesh and len(wanted) > 1:
        raise InputError(
            f"{cohort.path}: the meshes under surface are one structure, but this would be "
            f"{', '.join(wanted)}. Name the one that they are under structures."
        )
    return wanted


def possible_structures(cohort: Cohort, wanted: Sequence[str], exact: bool) -> list[str]:
    """Every structure that the run may come to have, known before any file is read."""
    if exact or not label_columns(cohort):
        return list(wanted)
    unsided = [name for name in wanted if name.split("-")[0] not in SIDES and name[:1].isalpha()]
    return [*wanted, *(names.on_side(side, name) for name in unsided for side in SIDES)]
