"""From a cohort to a distributed atlas."""

from dataclasses import replace

from brainshape.io.file_names import safe_file_names
from brainshape.io.reading import AnyPath
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import CohortSource
from brainshape.pipeline.run import Run
from brainshape.rmos.features import feature_weights
from brainshape.studies.patch_atlas import subjects
from brainshape.studies.patch_atlas.reference import prepare_reference, reference_folder
from brainshape.studies.patch_atlas.result import (
    MAPS,
    PATCH,
    REFERENCE,
    SIGNATURES,
    PatchAtlasResult,
)
from brainshape.studies.patch_atlas.settings import FEATURES, PatchAtlasSettings
from brainshape.studies.patch_atlas.summary import WRITES, Network, summarise
from brainshape.studies.patch_atlas.tree import (
    DISSIMILARITY,
    compare_patches,
    grow_tree,
    path_files,
)
from brainshape.studies.patch_atlas.tree_maps import map_to_root


def build_patch_atlas(
    cohort: CohortSource,
    output: AnyPath,
    settings: PatchAtlasSettings | None = None,
    job: Job | None = None,
) -> PatchAtlasResult:
    """Cut everyone's patch, join the patches in a tree, and map them to its root.

    With a `group` or a `predictor` among the settings, the first measure is tested there.

    Args:
        cohort: A table, a folder or a DataFrame. Its column `subject` names FreeSurfer subjects,
            folders of GIFTI files or surfaces; or `patch` names ready-cut patches.
        output: The folder to write.
        settings: See `PatchAtlasSettings`.
        job: The workers, and who hears of progress.

    Example:
        >>> settings = brainshape.PatchAtlasSettings(
        ...     reference="subjects/reference", vertices=200, order=6, iterations=2
        ... )
        >>> atlas = brainshape.build_patch_atlas("subjects/cohort.csv", "patch-atlas", settings)
        >>> atlas.mapped(atlas.subjects[0]).arrays["thickness"].shape  # mm, on the root's patch
        (200,)
    """
    settings, notes = settings or PatchAtlasSettings(), Notes()
    settings = replace(settings, features=settings.features or FEATURES)
    feature_weights(settings.features)
    table = subjects.read_subjects(cohort, settings.hemi, settings, notes)
    uncut, stems = subjects.uncut(table), safe_file_names(table.ids)
    folder = reference_folder(uncut, settings, notes) if uncut or settings.reference else None
    if settings.surface == "auto":
        settings = replace(settings, surface=subjects.commonest_surface(uncut, settings.hemi))
    given = (folder, settings.mask_file, settings.common_sphere_file, settings.covariate_table)
    with Run(
        PatchAtlasResult.kind,
        output,
        settings,
        job,
        cohort=table,
        inputs=filter(None, given),
        writes=(*WRITES, REFERENCE, SIGNATURES, DISSIMILARITY),
        notes=notes,
    ) as run:
        # The region is defined on the reference, and cut from each subject by the coarse map.
        if folder:
            run.progress(0, "Reading the reference")
            write_surface(prepare_reference(folder, settings, notes).surface, run.path(REFERENCE))
        reference = run.path(REFERENCE) if folder else None
        cuts = subjects.cut_all(run, table, stems, reference, settings, run.progress.part(0, 0.3))
        stems = {name: stems[name] for name in cuts}

        # Patches are joined in a tree by their dissimilarity, and each edge is mapped by RMOS.
        names, terms = compare_patches(run, stems, settings, run.progress.part(0.3, 0.35))
        parents, alpha, convergence = grow_tree(run, stems, names, terms, settings)

        # The maps are composed along each path to the root.
        root = next(name for name, parent in parents.items() if parent is None)
        tasks = {
            name: (
                *path_files(run.folder, stems, parents, name),
                settings,
                run.path(MAPS.format(stems[name])),
            )
            for name in parents
        }
        stage, progress = "Mapping to the root", run.progress.part(0.65, 0.9)
        scores = dict(zip(tasks, run.map_all(stage, map_to_root, tasks, progress), strict=True))

        # Labels and measures are resampled on the root, and tested there.
        network = Network(parents, {}, alpha, read_mesh(run.folder / PATCH.format(stems[root])))
        stems = {name: stems[name] for name in parents}
        details = summarise(run, table, stems, network, cuts, scores, settings)
        folder = run.finish(convergence=convergence, **details)
    return PatchAtlasResult(folder)
