"""From a cohort to a distributed atlas."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.io.file_names import safe_file_names
from brainshape.io.reading import AnyPath
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.tables import write_table
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.rmos.features import feature_weights
from brainshape.rmos.network import ROOT, Tree, dissimilarities
from brainshape.studies.patch_atlas import subjects
from brainshape.studies.patch_atlas.dissimilarity import (
    Sampling,
    read_signatures,
    terms_with_earlier,
    write_signatures,
)
from brainshape.studies.patch_atlas.reference import prepare_reference, reference_folder
from brainshape.studies.patch_atlas.result import (
    EDGE,
    MAPS,
    PATCH,
    REFERENCE,
    SIGNATURES,
    PatchAtlasResult,
)
from brainshape.studies.patch_atlas.settings import FEATURES, PatchAtlasSettings
from brainshape.studies.patch_atlas.summary import WRITES, Network, summarise
from brainshape.studies.patch_atlas.tree_maps import map_edge, map_to_root

DISSIMILARITY = "dissimilarity.csv"


def build_patch_atlas(
    cohort: AnyPath,
    output: AnyPath,
    settings: PatchAtlasSettings | None = None,
    job: Job | None = None,
) -> PatchAtlasResult:
    """Cut everyone's patch, join them in a tree and map them to its root, into the folder `output`.

    The cohort's column `subject` names FreeSurfer subjects, folders of GIFTI files or surfaces; or
    `patch` names ready-cut patches. With a `group` or `predictor`, the first measure is tested.
    """
    settings, notes = settings or PatchAtlasSettings(), Notes()
    settings = replace(settings, features=settings.features or FEATURES)
    feature_weights(settings.features)
    table = subjects.read_subjects(cohort, settings.hemi, settings, notes)
    uncut, stems = subjects.uncut(table), safe_file_names(row.id for row in table)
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
        columns=subjects.file_columns(settings),
        inputs=filter(None, given),
        writes=(*WRITES, REFERENCE, SIGNATURES, DISSIMILARITY),
        notes=notes,
    ) as run:
        if folder:
            run.progress(0, "Reading the reference")
            write_surface(prepare_reference(folder, settings, notes).surface, run.path(REFERENCE))
        reference = run.path(REFERENCE) if folder else None
        cuts = subjects.cut_all(run, table, stems, reference, settings, run.progress.part(0, 0.3))
        stems = {name: stems[name] for name in cuts}
        names, terms = _compare(run, stems, settings, run.progress.part(0.3, 0.35))
        parents, alpha, convergence = _grow(run, stems, names, terms, settings)
        root = next(name for name, parent in parents.items() if parent is None)
        tasks = {
            name: (*path_files(run.folder, stems, parents, name), settings, _maps(run, stems[name]))
            for name in parents
        }
        stage, progress = "Mapping to the root", run.progress.part(0.65, 0.9)
        scores = dict(zip(tasks, run.map_all(stage, map_to_root, tasks, progress), strict=True))
        network = Network(parents, {}, alpha, read_mesh(run.folder / PATCH.format(stems[root])))
        stems = {name: stems[name] for name in parents}
        details = summarise(run, table, stems, network, cuts, scores, settings)
        folder = run.finish(convergence=convergence, **details)
    return PatchAtlasResult(folder)


def path_files(
    folder: Path, stems: Mapping[str, str], parents: Mapping[str, str | None], name: str
) -> tuple[list[Path], list[Path]]:
    """The files of the patches from a node to the root, and of the edges between them."""
    path = [name]
    while (parent := parents[path[-1]]) is not None:
        path.append(parent)
    return (
        [folder / PATCH.format(stems[node]) for node in path],
        [folder / EDGE.format(stems[node]) for node in path[:-1]],
    )


def _maps(run: Run, stem: str) -> Path:
    return run.path(MAPS.format(stem))


def _compare(
    run: Run, stems: Mapping[str, str], settings: PatchAtlasSettings, progress: Progress
) -> tuple[list[str], Floats]:
    """The ids whose patches cover the same region, and the data term of every two."""
    patches = {name: read_mesh(run.folder / PATCH.format(stem)) for name, stem in stems.items()}
    sampling, signatures = Sampling.of(patches, settings.features), {}
    for name, patch in patches.items():
        progress(0, "Computing spectra")
        try:
            signatures[name] = sampling.signature(patch, name)
        except InputError as error:
            run.failed[name] = str(error)
    write_signatures(file := run.path(SIGNATURES), sampling, list(signatures.values()))
    initial = settings.dissimilarity == "initial"
    tasks = {name: (file, index, initial) for index, name in enumerate(signatures)}
    terms = np.zeros((len(tasks),) * 2)
    for row, own in enumerate(run.map_all("Comparing", terms_with_earlier, tasks, progress)):
        terms[row, :row] = own
    return list(signatures), terms + terms.T


def _grow(
    run: Run,
    stems: Mapping[str, str],
    names: list[str],
    terms: Floats,
    settings: PatchAtlasSettings,
) -> tuple[dict[str, str | None], float, dict[str, Any]]:
    """Parents, alpha and each edge's convergence. Whoever cannot be mapped is left out."""
    sampling, signatures = read_signatures(run.path(SIGNATURES))
    mapped: dict[str, tuple[str | None, Any]] = {}
    while True:
        tree = Tree.of(terms, settings.tree_alpha)
        parents = {
            name: None if parent == ROOT else names[parent]
            for name, parent in zip(names, tree.parents, strict=True)
        }
        tasks = {
            name: (
                [run.folder / PATCH.format(stems[own]) for own in (name, parent)],
                (name, parent),
                settings,
                run.path(EDGE.format(stems[name])),
            )
            for name, parent in parents.items()
            if parent is not None and mapped.get(name, (None,))[0] != parent
        }
        stage = f"Mapping the tree of {len(names)}"
        done = run.map(stage, map_edge, tasks, run.progress.part(0.35, 0.65))
        mapped |= {name: (parents[name], own) for name, own in done.items()}
        if len(done) == len(tasks):
            break
        kept = [index for index, name in enumerate(names) if name not in run.failed]
        names, signatures = [names[i] for i in kept], [signatures[i] for i in kept]
        terms = terms[np.ix_(kept, kept)]
    run.require(names, min(len(stems), 2))
    write_signatures(run.path(SIGNATURES), sampling, signatures)
    if tree.height < 2 < len(names):
        run.notes.warn(
            f"The tree has height 1 at alpha {tree.alpha:.2g}, so every map is direct. "
            "Add subjects, or lower tree_alpha."
        )
    lengths = dissimilarities(terms, tree.alpha)
    rows = [
        {
            "id": names[i],
            "other": names[j],
            "data_term": terms[i, j],
            "dissimilarity": lengths[i, j],
        }
        for i, j in zip(*np.triu_indices(len(names), 1), strict=True)
    ]
    if rows:
        write_table(run.path(DISSIMILARITY), rows)
    convergence = {name: mapped[name][1] for name in names if parents[name] is not None}
    return parents, tree.alpha, convergence
