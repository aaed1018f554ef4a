"""Measuring new subjects against a saved shape-complex atlas."""

from pathlib import Path

import numpy as np

from brainshape.complexes.grids import Grid, free_axes
from brainshape.io.reading import AnyPath
from brainshape.io.results import RECORD
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import CohortSource, load_cohort
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.studies.complex_atlas import outputs
from brainshape.studies.complex_atlas.cohort import Complexes
from brainshape.studies.complex_atlas.group_tests import design_of
from brainshape.studies.complex_atlas.groupwise import Transforms, fit_images, fit_labels
from brainshape.studies.complex_atlas.result import (
    MEAN_IMAGE,
    MODEL,
    TEMPLATE,
    ComplexAtlasResult,
    ComplexComparisonResult,
)
from brainshape.studies.complex_atlas.settings import ComplexComparisonSettings
from brainshape.studies.complex_atlas.subjects import IMAGE, LABELS


def compare_with_complex_atlas(
    atlas: AnyPath,
    cohort: CohortSource,
    output: AnyPath,
    settings: ComplexComparisonSettings | None = None,
    job: Job | None = None,
) -> ComplexComparisonResult:
    """Align a cohort to a stored atlas, and measure it.

    Outliers are judged against the subjects that the atlas was built from.

    Args:
        atlas: The folder that `build_complex_atlas` wrote.
        cohort: As for `build_complex_atlas`.
        output: The folder to write.
        settings: See `ComplexComparisonSettings`.
        job: The workers, and who hears of progress.

    Example:
        >>> settings = brainshape.ComplexComparisonSettings(label_table="freesurfer")
        >>> result = brainshape.compare_with_complex_atlas(
        ...     "complex-atlas", "complexes/cohort.csv", "compared", settings
        ... )
        >>> result.indices[0]["similarity_index"] > 0.7  # Dice overlap with the atlas
        True
    """
    settings, notes = settings or ComplexComparisonSettings(), Notes()
    folder = Path(atlas)
    saved = ComplexAtlasResult(folder.parent if folder.name == RECORD else folder)
    table, model = load_cohort(cohort, settings, notes).with_inputs([LABELS], [IMAGE]), saved.model
    with_images = saved.has(MEAN_IMAGE) and table.has(IMAGE)
    if saved.has(MEAN_IMAGE) and not with_images:
        notes.warn(
            f"{table.path}: the atlas was aligned by images, and these subjects by their labels, "
            f"which raises their similarity. Add the column {IMAGE} to treat them alike."
        )
    with Run(
        ComplexComparisonResult.kind,
        output,
        settings,
        job,
        cohort=table,
        inputs=(
            saved.file(RECORD),
            saved.file(MODEL),
            settings.label_table,
            settings.covariate_table,
        ),
        writes=outputs.WRITES,
        notes=notes,
    ) as run:
        subjects, part = Complexes(run, table, least=1), run.progress.part
        design_of(subjects, settings)

        # The atlas's structures are read, and aligned to its template as its own subjects were.
        axes = free_axes(model.grid.shape)
        subjects.read(saved.structures, settings, with_images, part(0, 0.3), axes)
        transforms = _align(subjects, saved, with_images, settings.seed, part(0.3, 0.5))
        grids = [Grid.of(shape.field) for shape in (model.whole, *model.alone)]
        subjects.place(transforms, grids, part(0.5, 0.7))

        # Subjects are measured against the atlas, and their groups compared.
        details, sections, summary = outputs.write_measures(
            subjects, model, settings, part(0.7, 1), (saved.indices, saved.structure_indices)
        )
        run.write_report("Comparison with a shape-complex atlas", f"Measured {summary}", sections)
        folder = run.finish(**details, atlas_settings=saved.settings.record(), convergence={})
    return ComplexComparisonResult(folder)


def _align(
    cohort: Complexes, saved: ComplexAtlasResult, with_images: bool, seed: int, progress: Progress
) -> Transforms:
    kind = saved.settings.align
    if kind == "none":
        points = saved.labels.to_ras(np.argwhere(saved.labels.values))
        cohort.fail_distant(points.mean(axis=0), np.sqrt(points.var(axis=0).sum()))
        return dict.fromkeys(cohort.subjects, cohort.unmoved(saved.model.grid.affine[:3, 3]))
    first = progress.part(0, 0.3 if with_images else 1)
    transforms = fit_labels(cohort, "Aligning", saved.file(TEMPLATE), kind, {}, first)
    if not with_images:
        return transforms
    mean = saved.file(MEAN_IMAGE)
    return fit_images(
        cohort, "Aligning images", mean, kind, transforms, seed, progress.part(0.3, 1)
    )
