"""Connectivity between a structure's vertices and cortical regions, and its atlas."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints, Mask
from brainshape.errors import InputError
from brainshape.geometry.anatomy import canonical_name
from brainshape.geometry.laplacian import FWHM_PER_SIGMA, EdgeMetric
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.geometry.tract_fit import misplacement
from brainshape.geometry.volume import Volume
from brainshape.io.streamlines import read_streamline_ends
from brainshape.io.volumes import VOLUME_SUFFIXES, read_labels, read_volume
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Row
from brainshape.pipeline.structures.labels import read_segmentation
from brainshape.studies.striatum.correspondence import Correspondence
from brainshape.studies.striatum.regions import region_names, region_volume
from brainshape.studies.striatum.settings import StriatumSettings

COLUMNS = ("tractogram", "parcellation", "probtrackx")
CONNECTIVITY = "connectivity"  # the point array: (n_vertices, n_regions)

_FAINT = 0.05  # of the mean density: below it, smoothing has only spread a trace
_FEW_STREAMLINES = 100
_SEEDS = "seeds_to_"


def subject_connectivity(
    row: Row,
    surface: Surface,
    settings: StriatumSettings,
    notes: Notes,
    qc: dict[str, Any] | None = None,
) -> Floats | None:
    """(n_vertices, n_regions): each region's share of a vertex's streamlines; 0 where it has none.

    None if the row names neither a tractogram nor probtrackx output. A tractogram's counts of
    streamlines, and whether it seems misplaced, are entered in `qc`.
    """
    if source := row.optional_file("tractogram"):
        given = row.optional_file("parcellation")
        table = settings.parcellation_table if given else settings.label_table
        parcellation = read_labels(given or row.file("labels"), table or None, notes)
        cortex = region_volume(parcellation, settings.regions)
        ends = read_streamline_ends(source, notes)
        counts, used = _from_streamlines(ends, surface, cortex, settings)
        volumes = [parcellation]
        if given and (labels := row.optional_file("labels")):
            volumes.append(read_segmentation(labels, settings.label_table, Notes()))
        if fault := misplacement(ends, volumes, surface.points):
            notes.warn(f"{source}: it seems misplaced: {fault}. Register it to the labels.")
        if qc is not None:
            qc |= {
                "streamlines_read": len(ends),
                "streamlines_used": used,
                "misplaced": bool(fault),
            }
    elif source := row.optional_file("probtrackx"):
        targets = _seed_to_target_volumes(source, region_names(settings.regions), notes)
        counts = np.transpose([_from_seeds(volume, surface, settings.reach) for volume in targets])
    else:
        return None
    if not counts.any():
        raise InputError(
            f"{source}: no streamline joins the {settings.structure} to a cortical region. "
            "Check that the tractography and the labels are in the same space."
        )
    if row.optional_file("tractogram") and counts.sum() < _FEW_STREAMLINES:
        notes.warn(
            f"{source}: only {counts.sum():.0f} streamlines join the {settings.structure} to a "
            "cortical region, so its connectivity is rough."
        )
    density = EdgeMetric.of(surface).spread(
        counts, settings.connectivity_smoothing / FWHM_PER_SIGMA
    )
    density = np.maximum(density, 0)
    total = density.sum(axis=1, keepdims=True)
    return density / np.where(total > _FAINT * counts.sum() / surface.area, total, np.inf)


def cohort_atlas(
    cohort: Correspondence, settings: StriatumSettings, notes: Notes
) -> Surface | None:
    """The probabilistic and labelled atlas on the mean shape, if anyone has connectivity."""
    names = region_names(settings.regions)
    shape = (len(cohort.mean.points), len(names))
    shares = {
        name: surface.arrays[CONNECTIVITY].reshape(shape)
        for name, surface in cohort.corresponded.items()
        if np.size(surface.arrays.get(CONNECTIVITY, ())) == np.prod(shape)
    }
    if not shares:
        return None
    if lacking := [name for name in cohort.corresponded if name not in shares]:
        notes.warn(f"{', '.join(lacking)}: no tractography is given, so the atlas is made without.")
    stack = np.array(list(shares.values()))
    probability = (stack > settings.connectivity_threshold / 100).mean(axis=0)
    mean = stack.mean(axis=0)
    best = probability.max(axis=1, keepdims=True)
    likeliest = np.where(probability == best, mean, -1).argmax(axis=1)  # The mean settles ties.
    labelled = (best[:, 0] >= settings.probability_threshold / 100) & (best[:, 0] > 0)
    arrays = {"label": np.where(labelled, likeliest + 1, 0).astype(np.int32)}
    for index, name in enumerate(names):
        arrays |= {
            f"probability_{name}": probability[:, index],
            f"connectivity_{name}": mean[:, index],
        }
    parts = {name: values for name, values in cohort.mean.arrays.items() if name == "part"}
    return Surface(cohort.mean.points, cohort.mean.faces, arrays | parts)


def _from_streamlines(
    ends: Floats, surface: Surface, cortex: Volume, settings: StriatumSettings
) -> tuple[Floats, int]:
    """(n_vertices, n_regions) counts of the (n, 2, 3) ends that join the surface to a region.

    Also the number of streamlines that do.
    """
    near, far = np.r_[ends[:, 0], ends[:, 1]], np.r_[ends[:, 1], ends[:, 0]]
    arrive, onto = _arriving(near, surface, settings.reach)
    regions = _regions_at(far[arrive], cortex, settings.reach)
    joined = (regions[:, None] == 1 + np.arange(len(settings.regions))).astype(float)
    return onto.matrix.T @ joined, len(np.unique(arrive[regions > 0] % len(ends)))


def _from_seeds(volume: Volume, surface: Surface, reach: float) -> Floats:
    """(n_vertices,): the counts of the seed voxels, each given to the nearest surface point."""
    seeds = volume.values > 0
    arrive, onto = _arriving(volume.to_ras(np.argwhere(seeds)), surface, reach)
    return onto.matrix.T @ volume.values[seeds][arrive].astype(float)


def _arriving(points: Floats, surface: Surface, reach: float) -> tuple[Ints, SurfaceMap]:
    """The points that lie inside the surface or within reach of it, and where they meet it."""
    low, high = surface.points.min(axis=0) - reach, surface.points.max(axis=0) + reach
    boxed = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
    onto = SurfaceMap.nearest(points[boxed], surface)
    offset = points[boxed] - onto.points
    inside: Mask = np.sum(offset * onto.pull_back(surface.vertex_normals), axis=1) < 0
    keep = (inside & surface.is_closed) | (np.linalg.norm(offset, axis=1) <= reach)
    return boxed[keep], SurfaceMap(surface, onto.faces[keep], onto.barycentric[keep])


def _regions_at(points: Floats, cortex: Volume, reach: float) -> Ints:
    """The region that each point lies in, or else the nearest within reach; 0 if there is none."""
    voxels = cortex.to_voxels(points).T
    regions = ndimage.map_coordinates(cortex.values, voxels, order=0, mode="grid-constant")
    labelled = cortex.values > 0
    rim = labelled & ~ndimage.binary_erosion(labelled)
    tree = KDTree(cortex.to_ras(np.argwhere(rim)), balanced_tree=False)
    nearest = tree.query(points[regions == 0], distance_upper_bound=reach)[1]
    regions[regions == 0] = np.append(cortex.values[rim], 0)[nearest]
    return regions


def _seed_to_target_volumes(path: Path, names: Sequence[str], notes: Notes) -> list[Volume]:
    """From a probtrackx folder, or from one 4D volume with a frame for each region."""
    if not path.is_dir():
        volume = read_volume(path, notes)
        frames = volume.values.reshape(*volume.values.shape[:3], -1)
        if frames.shape[3] != len(names):
            raise InputError(
                f"{path}: there are {frames.shape[3]} frames for {len(names)} regions. "
                "Name each frame's region, in order, in the setting regions."
            )
        return [Volume(frames[..., index], volume.affine) for index in range(len(names))]
    files = {
        canonical_name(file.name.removeprefix(_SEEDS).split(".")[0]): file
        for file in sorted(path.glob(f"{_SEEDS}*"))
        if file.name.lower().endswith(VOLUME_SUFFIXES)
    }
    if missing := [name for name in names if canonical_name(name) not in files]:
        raise InputError(
            f"{path}: there is no {_SEEDS}{missing[0]}.nii.gz; its targets are "
            f"{', '.join(files) or 'none'}. Run probtrackx with --os2t, and list its targets in "
            "the setting regions."
        )
    return [read_volume(files[canonical_name(name)], notes) for name in names]
