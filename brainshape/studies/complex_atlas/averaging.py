"""The Frechet mean of the aligned subjects' densities, its labels and its modes of variation."""

from dataclasses import replace

from brainshape.complexes.atlas import Atlas, Ladder, field_of, levelled
from brainshape.complexes.distances import voxel_size
from brainshape.complexes.grids import Grid
from brainshape.complexes.labelling import territories
from brainshape.complexes.mean import MeanSettings, mean_shape
from brainshape.complexes.modes import principal_modes, quality_curves
from brainshape.errors import InputError
from brainshape.geometry.hypersphere import Centre
from brainshape.geometry.volume import Volume
from brainshape.progress import Progress
from brainshape.studies.complex_atlas.cohort import Complexes
from brainshape.studies.complex_atlas.result import Rows
from brainshape.studies.complex_atlas.settings import ComplexAtlasSettings
from brainshape.studies.complex_atlas.template import label_template


def average(
    cohort: Complexes, grids: list[Grid], settings: ComplexAtlasSettings, progress: Progress
) -> tuple[Atlas, Centre, Rows]:
    """The atlas, how its centre was found, and the quality curves of its modes."""
    means, notes = MeanSettings.from_record(settings.record()), cohort.run.notes
    progress(0, "Averaging")
    alone = [
        mean_shape(means.densities(cohort.distances(region), progress), grid, means)[0]
        for region, grid in enumerate(grids[1:], 1)
    ]
    densities = means.densities(cohort.distances(0), progress.part(0.15, 1))
    whole, centre = mean_shape(densities, grids[0], means)
    if not whole.mask.any():
        raise InputError(
            f"{cohort.table.path}: the mean shape is empty at the paper's level, as the subjects "
            "overlap too little. Lower hbar, or set the level to volume."
        )
    if not centre.converged:
        notes.warn(
            f"The {settings.centre} did not settle in {len(centre.history)} steps. Raise hbar."
        )
    modes = principal_modes(densities, grids[0], centre.coefficients, settings.modes)
    curves = quality_curves(
        densities.gram, centre.coefficients, settings.seed, progress.part(0.3, 0.4)
    )
    progress(0.4, "Carrying labels onto the atlas")
    template = label_template(cohort, grids[0], settings.reference)
    regions = territories(template, grids[0].volume(whole.mask))
    whole = replace(whole, field=levelled(whole.field, means, regions, alone))

    def field_at(hbar: float) -> Volume:
        if hbar == means.hbar:
            return whole.field
        other = replace(means, hbar=hbar)
        return field_of(densities.distances, other, regions, alone, progress.part(0.6, 1))

    progress(0.6, "Averaging at other values of hbar")
    ladder = Ladder.of(field_at, means.hbar, voxel_size(regions))
    atlas = Atlas(means, whole, alone, regions, modes, ladder)
    labels = atlas.labels().values
    for number, name in enumerate(cohort.names, 1):
        if not (labels == number).any():
            notes.warn(
                f"{name} is too small or too variable to show in the atlas of the whole complex. "
                "Use its atlas alone."
            )
    return atlas, centre, curves
