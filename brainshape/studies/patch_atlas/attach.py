"""Attaching new subjects to an atlas, which stays as it is."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from brainshape.errors import InputError
from brainshape.io.file_names import safe_file_names
from brainshape.io.reading import AnyPath, refusing_damage
from brainshape.io.results import RECORD
from brainshape.io.surfaces import read_mesh
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import CohortSource
from brainshape.pipeline.run import Run
from brainshape.rmos.network import data_term
from brainshape.studies.patch_atlas import subjects
from brainshape.studies.patch_atlas.dissimilarity import read_signatures
from brainshape.studies.patch_atlas.result import (
    EDGE,
    MAPS,
    NODE,
    PATCH,
    REFERENCE,
    SIGNATURES,
    AttachedCohortResult,
    PatchAtlasResult,
)
from brainshape.studies.patch_atlas.settings import AttachSettings, PatchAtlasSettings
from brainshape.studies.patch_atlas.summary import WRITES, Network, summarise
from brainshape.studies.patch_atlas.tree import path_files
from brainshape.studies.patch_atlas.tree_maps import map_edge, map_to_root


def apply_patch_atlas(
    atlas: AnyPath,
    cohort: CohortSource,
    output: AnyPath,
    settings: AttachSettings | None = None,
    job: Job | None = None,
) -> AttachedCohortResult:
    """Map each subject to their most similar node of an atlas, and on to its root.

    Patches are cut and mapped as the atlas's were.

    Args:
        atlas: The folder that `build_patch_atlas` wrote.
        cohort: As for `build_patch_atlas`.
        output: The folder to write.
        settings: See `AttachSettings`.
        job: The workers, and who hears of progress.

    Example:
        >>> result = brainshape.apply_patch_atlas("patch-atlas", "subjects/cohort.csv", "attached")
        >>> result.path(result.subjects[0])[-1] == brainshape.open_result("patch-atlas").root
        True
    """
    settings, notes, built = settings or AttachSettings(), Notes(), PatchAtlasResult(atlas)
    paths, record = _paths(built), built.record
    whole = PatchAtlasSettings.from_record(built.settings.record() | settings.record())
    whole = replace(whole, regions=settings.regions or tuple(record["roi"]))
    table = subjects.read_subjects(cohort, whole.hemi, settings, notes)
    stems = safe_file_names(table.ids)
    with Run(
        AttachedCohortResult.kind,
        output,
        settings,
        job,
        cohort=table,
        inputs=(built.file(RECORD), settings.common_sphere_file, settings.covariate_table),
        writes=(*WRITES, "nodes"),
        notes=notes,
    ) as run:
        # Each patch is cut as the atlas's were.
        reference = built.file(REFERENCE) if built.has(REFERENCE) else None
        cuts = subjects.cut_all(run, table, stems, reference, whole, run.progress.part(0, 0.3))
        patches = {name: run.folder / PATCH.format(stems[name]) for name in cuts}
        edges = {name: run.path(EDGE.format(stems[name])) for name in cuts}

        # It is mapped by RMOS to its most similar node.
        initial = whole.dissimilarity == "initial"
        tasks = {name: (patches[name], name, built.file(SIGNATURES), initial) for name in cuts}
        nearest = run.map(
            "Comparing", _nearest_node, tasks, run.progress.part(0.3, 0.35), depends_on=()
        )
        nodes = {name: list(paths)[index] for name, index in nearest.items()}
        joins = {
            name: ((patches[name], paths[node][0][0]), (name, node), whole, edges[name])
            for name, node in nodes.items()
        }
        convergence = run.map(
            "Mapping to the nodes", map_edge, joins, run.progress.part(0.35, 0.6), depends_on=()
        )

        # That map is composed with the node's path to the root.
        onward = {
            name: (
                [patches[name], *paths[nodes[name]][0]],
                [edges[name], *paths[nodes[name]][1]],
                whole,
                run.path(MAPS.format(stems[name])),
            )
            for name in convergence
        }
        scores = run.map(
            "Mapping to the root", map_to_root, onward, run.progress.part(0.6, 0.9), depends_on=()
        )
        run.require(scores, 1)

        # Measures are resampled on the root, and tested there.
        nodes, stems = ({name: by_id[name] for name in scores} for by_id in (nodes, stems))
        files = safe_file_names(dict.fromkeys(nodes.values()))
        for node, stem in files.items():
            shutil.copyfile(paths[node][0][0], run.path(NODE.format(stem)))
        network = Network(record["nodes"], nodes, record["tree_alpha"], built.atlas)
        details = summarise(run, table, stems, network, cuts, scores, whole)
        folder = run.finish(convergence=convergence, node_files=files, **details)
    return AttachedCohortResult(folder)


def _paths(atlas: PatchAtlasResult) -> dict[str, tuple[list[Path], list[Path]]]:
    """Each node's `path_files`, once the atlas is seen to be whole."""
    with refusing_damage(atlas.file(RECORD), "the record of a patch atlas"):
        parents, stems = atlas.record["nodes"], atlas.record["subjects"]
        order = atlas.tree.tour()  # It never reaches a node on a loop.
        if len(set(order)) != len(parents) or parents[atlas.root] is not None:
            raise ValueError("the nodes do not form a tree")
        paths = {name: path_files(Path(), stems, parents, name) for name in parents}
    needed = {file.as_posix() for patches, edges in paths.values() for file in (*patches, *edges)}
    for name in sorted({*needed, SIGNATURES, *filter(atlas.has, [REFERENCE])}):
        if not atlas.file(name).is_file():
            raise InputError(f"{atlas.folder}: {name} is missing. Copy the whole atlas folder.")
    return {name: path_files(atlas.folder, stems, parents, name) for name in parents}


def _nearest_node(patch: Path, name: str, stored: Path, initial: bool, *, notes: Notes) -> int:
    sampling, signatures = read_signatures(stored)
    signature = sampling.signature(read_mesh(patch), name)
    return int(np.argmin([data_term(signature, other, initial) for other in signatures]))
