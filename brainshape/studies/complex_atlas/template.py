"""What the atlas takes from a template: its labels, and if wanted its topology."""

from collections import Counter

import numpy as np

from brainshape.arrays import Ints, Mask
from brainshape.complexes.grids import Grid
from brainshape.complexes.topology import Topology, topology, with_topology
from brainshape.geometry.volume import Volume
from brainshape.io.volumes import read_volume
from brainshape.pipeline.reference import require_reference
from brainshape.studies.complex_atlas.cohort import Complexes
from brainshape.studies.complex_atlas.group_indices import WHOLE
from brainshape.studies.complex_atlas.result import ALIGNED, Rows


def _aligned(cohort: Complexes, subject: str) -> Ints:
    return read_volume(cohort.run.folder / ALIGNED.format(cohort.stems[subject])).values


def label_template(cohort: Complexes, grid: Grid, reference: str) -> Volume:
    """The reference's aligned labels, or else the commonest where half of the cohort has any."""
    if require_reference(cohort.run, reference):
        return grid.volume(np.ascontiguousarray(_aligned(cohort, reference)))
    counts = np.zeros((len(cohort.names), grid.size), np.uint16)
    for subject in cohort.subjects:
        labels = _aligned(cohort, subject).ravel()
        voxels = np.flatnonzero(labels)
        counts[labels[voxels] - 1, voxels] += 1
    total = counts.sum(axis=0)
    common = total >= min(len(cohort.subjects) / 2, total.max())
    return grid.volume(((counts.argmax(axis=0) + 1) * common).astype(np.uint8))


def keep_topology(cohort: Complexes, atlas: Volume, reference: str) -> tuple[Volume, Rows]:
    """The atlas with the template's topology, and a row on the topology of each region.

    Without a reference, a structure's template is a subject who has its usual topology.
    """
    topologies = [
        {name: Topology(*placed["topologies"][region]) for name, placed in cohort.placed.items()}
        for region in range(len(cohort.names) + 1)
    ]
    counts = [Counter(by_subject.values()) for by_subject in topologies]
    usual = [_usual(tally) for tally in counts]
    donors, templates = [""], list[Mask]()
    for region in range(1, len(topologies)):
        size = np.count_nonzero(atlas.values == region) * atlas.voxel_volume
        misfits = {
            name: abs(cohort.placed[name]["volumes"][region] - size)
            for name, kind in topologies[region].items()
            if kind == usual[region]
        }
        donors.append(reference or min(misfits, key=misfits.__getitem__))
        templates.append(_aligned(cohort, donors[-1]) == region)
    kept, rows = with_topology(atlas, templates), []
    for region, (name, donor) in enumerate(zip([WHOLE, *cohort.names], donors, strict=True)):
        before, after = (
            (labels == region if region else labels > 0) for labels in (atlas.values, kept)
        )
        plain, mended = topology(before), topology(after)
        if donor and mended != topologies[region][donor]:
            cohort.run.notes.warn(
                f"{name}: its neighbours left no room for the topology that it has in {donor}. "
                "For an atlas that keeps every structure's, name a reference."
            )
        rows.append(
            {
                "structure": name,
                **{f"atlas_{count}": value for count, value in plain._asdict().items()},
                "subjects": _listed(counts[region]),
                "subjects_like_atlas": counts[region][plain],
                "template": donor,
                "kept": str(mended),
                "voxels_changed": int(np.count_nonzero(before != after)),
            }
        )
    return Volume(kept, atlas.affine), rows


def _usual(counts: Counter[Topology]) -> Topology:
    """The simplest that is at least half as common as any: a stray voxel often adds a handle."""
    common = [kind for kind, count in counts.items() if 2 * count >= max(counts.values())]
    return min(common, key=lambda kind: (sum(kind), -counts[kind], kind))


def _listed(counts: Counter[Topology]) -> str:
    first = counts.most_common(3)
    others = counts.total() - sum(count for _, count in first)
    parts = [f"{kind} in {count}" for kind, count in first]
    return "; ".join(parts + [f"others in {others}"] * bool(others))
