"""The QC gallery: each subject's structure on their scan or labels, the worst first."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from slicer.i18n import tr as _

from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume
from brainshape.io.volumes import read_labels, read_volume
from brainshape.pipeline.run import Unit
from brainshape.report.slices import label_greys
from brainshape.studies.subcortical import StructureResult, SubcorticalResult
from BrainShapeSlicer import Controls, Stage, cameras

_OUTLINE = (1.0, 0.75, 0.0)
_LABEL_WINDOW = (0, 150)  # dark enough for the outline to stand out
_MOST_LISTED = 2000


def drawGallery(
    result: SubcorticalResult,
    structures: Sequence[StructureResult],
    stage: Stage,
    controls: Controls,
    toExclude: Collection[Unit],
) -> Unit:
    """Draw the entry that is chosen, and return it."""
    names = {each.name for each in structures}
    rows = [row for row in result.quality if row["structure"] in names][:_MOST_LISTED]
    byKey = {f"{row['id']}:{row['structure']}": row for row in rows}
    captions = {key: f"{row['id']}, {row['structure']}" for key, row in byKey.items()}
    row = byKey[controls.choice("subject", captions)]
    unit = Unit(row["id"], row["structure"])
    mesh, background = _shown(result, unit)
    stage.model("subject", mesh, _OUTLINE, inSlices=True)
    if background:
        isLabels = "image" not in result.scan_files(unit.subject)
        stage.volume("scan", background, limits=_LABEL_WINDOW if isLabels else None)
    if stage.parts.isNew("centred on", *unit):
        cameras.centreSlices(mesh.centre, float(np.linalg.norm(np.ptp(mesh.points, axis=0))))
    sentences = [
        _("Flagged: {flags}.").format(flags=row["flags"]) if row["flags"] else _("Not flagged."),
        _("Volume {volume:.0f} mm\u00b3.").format(volume=row["volume_mm3"]),
    ]
    if (unit in toExclude) != bool(row["excluded"]):
        change = _("To be excluded: click Apply."), _("To be included again: click Apply.")
        sentences.append(change[bool(row["excluded"])])
    elif row["excluded"]:
        sentences.append(_("Excluded."))
    if not background:
        sentences.append(_("No scan or labels can be found for it; the report has a picture."))
    controls.text("summary", " ".join(sentences))
    return unit


@lru_cache(4)
def _shown(result: SubcorticalResult, unit: Unit) -> tuple[Surface, Volume | None]:
    mesh = result.structures[unit.structure].corresponded(unit.subject)
    files = result.scan_files(unit.subject)
    for column in ("image", "labels", f"{unit.structure[0]}h_labels"):
        if column in files and (volume := _read(files[column], column == "image")):
            box = _around(volume, mesh)
            if box and column != "image":
                return mesh, Volume(label_greys(box.values), box.affine)
            return mesh, box
    return mesh, None


@lru_cache(2)
def _read(path: Path, isImage: bool) -> Volume | None:
    try:
        volume = read_volume(path) if isImage else read_labels(path)
    except InputError:
        return None
    return volume if volume.values.ndim == 3 else None


def _around(volume: Volume, mesh: Surface) -> Volume | None:
    """Only the structure's surroundings, so that a saved scene stays small."""
    voxels = volume.to_voxels(mesh.points)
    margin = 0.6 * np.ptp(mesh.points, axis=0).max() / volume.spacing
    ends = voxels.min(axis=0) - margin, voxels.max(axis=0) + margin
    low, high = (np.clip(end, 0, volume.values.shape).astype(int) for end in ends)
    values, affine = volume.values[tuple(map(slice, low, high))], volume.affine.copy()
    affine[:3, 3] = volume.to_ras(low)
    return Volume(values, affine) if values.size else None
