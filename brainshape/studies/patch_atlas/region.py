"""The region of the reference that becomes everyone's patch."""

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.cortex.coarse import CoarseMesh
from brainshape.geometry.cortex.cutting import solid
from brainshape.geometry.submeshes import pieces_of
from brainshape.geometry.surface import Surface
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.overlays import Parcellation
from brainshape.pipeline.masks import read_mask
from brainshape.studies.patch_atlas.settings import PatchSettings

_ROUNDING = 4.0  # mm
_SHARES = (0.001, 0.6)  # of the hemisphere's area
_NOTICED = 0.05  # of the region


def region_field(
    reference: Hemisphere, surface: Surface, coarse: CoarseMesh, settings: PatchSettings
) -> Floats:
    """(n_vertices,): a smooth value that is over 0.5 in one piece of the surface, with no holes."""
    name = settings.mask_file or str(reference.folder)
    shares = coarse.mean(_chosen(reference, surface, settings))
    share = float(np.average(shares, weights=coarse.areas))
    if not _SHARES[0] < share < _SHARES[1]:
        raise InputError(
            f"{name}: the region covers {share:.1%} of the hemisphere. "
            f"Choose one that covers between {_SHARES[0]:.1%} and {_SHARES[1]:.0%}."
        )
    chosen, mesh = shares > min(0.5, shares.max() / 2), coarse.surface
    kept = solid(mesh, chosen, whole=True)
    if (chosen & ~kept).sum() > _NOTICED * chosen.sum():
        reference.notes.warn(
            f"{name}: the region is in {len(pieces_of(mesh, chosen))} pieces, and only the "
            "largest is used."
        )
    if (kept & ~chosen).sum() > _NOTICED * chosen.sum():
        reference.notes.repair(f"{name}: the holes in the region were filled.")
    rounding = min(_ROUNDING, 0.1 * (share * coarse.areas.sum()) ** 0.5)
    shares = np.where(kept == chosen, shares, kept)
    return coarse.refined(coarse.diffusion(rounding).solve(coarse.areas * shares))


def medial_temporal(points: Floats, parcels: Parcellation) -> Mask:
    """The region round the transentorhinal cortex, from Desikan-Killiany or DKT parcels.

    It is the entorhinal and parahippocampal cortex, the fusiform gyrus beside them, the inferior
    temporal gyrus beside the entorhinal cortex, and the nearer half of the temporal pole.
    """
    front, back = parcels.mask(["entorhinal"]), parcels.mask(["parahippocampal"])
    if not (front.any() and back.any()):
        raise InputError(
            f"{parcels.source}: it labels no entorhinal or parahippocampal cortex. "
            "Name the parcels of the region."
        )
    centre = points[front].mean(axis=0)
    ahead = points @ (centre - points[back].mean(axis=0))
    region = front | back
    region |= parcels.mask(["fusiform"]) & (ahead > np.percentile(ahead[back], 3))
    region |= parcels.mask(["inferiortemporal"]) & (ahead > np.percentile(ahead[back], 75))
    if "temporalpole" in parcels.names.values() and (pole := parcels.mask(["temporalpole"])).any():
        distance = np.linalg.norm(points - centre, axis=1)
        region |= pole & (distance < np.median(distance[pole]))
    return region


def _chosen(reference: Hemisphere, surface: Surface, settings: PatchSettings) -> Mask:
    if settings.mask_file and settings.parcels:
        raise InputError("Both parcels and mask_file are set. Give only one of them.")
    if settings.mask_file:
        return read_mask(settings.mask_file, surface, reference.notes)
    if not reference.find(settings.parcellation):
        raise InputError(
            f"{reference.folder}: the reference has no {reference.hemi}.{settings.parcellation} "
            "annotation. Choose a reference that has, such as fsaverage, or give a region file."
        )
    parcels = reference.parcellation(settings.parcellation)
    if settings.parcels:
        return parcels.mask(settings.parcels)
    return medial_temporal(surface.points, parcels)
