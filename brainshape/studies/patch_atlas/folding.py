"""A hemisphere's folding features: read where it has them, computed where it does not."""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.agreement import correlation, standardised
from brainshape.geometry.cortex.alignment import Relief
from brainshape.geometry.cortex.coarse import CoarseMesh
from brainshape.geometry.cortex.inflation import SULC_SD, inflate, without_tails
from brainshape.geometry.submeshes import same_mesh
from brainshape.io.freesurfer import Hemisphere

_SIZES = (15.0, 100.0)  # mm, root mean square radius; an adult's is 45 to 55
_LEAST_VERTICES = 600
_LEAST_AGREEMENT = 0.3  # of a stored feature with the computed one, which is usually over 0.75
_SAME_SCALE = (0.75, 1.3)
_CURVATURE_SMOOTHING = 0.06  # of the size


@dataclass(frozen=True, eq=False)
class Folding:
    """Features at every vertex, positive in sulci; and the relief of the coarse mesh."""

    coarse: CoarseMesh
    relief: Relief
    sulc: Floats
    inflated_curvature: Floats


def folding_of(hemisphere: Hemisphere, kind: str, compute: bool = False) -> Folding:
    """The features of the surface `kind`. With `compute`, stored ones are ignored."""
    mesh, notes = hemisphere.mesh(kind), hemisphere.notes
    on_white = hemisphere.find("white") and same_mesh(hemisphere.mesh("white"), mesh)
    if len(mesh.points) < _LEAST_VERTICES:
        raise InputError(
            f"{hemisphere.file(kind)}: {len(mesh.points)} vertices are too few for a hemisphere. "
            "Give a whole cortical surface."
        )
    coarse = CoarseMesh.of(hemisphere.mesh("white") if on_white else mesh)
    if not _SIZES[0] < coarse.size < _SIZES[1]:
        raise InputError(
            f"{hemisphere.file(kind)}: its radius is {coarse.size:.3g} mm, and a hemisphere's is "
            "about 50. Give a whole cortical surface in millimetres."
        )
    inflation = inflate(coarse)
    usable = not compute and hemisphere.n_vertices == len(mesh.points)
    sulc, curvature = (
        _stored(hemisphere, name, coarse, computed) if usable and hemisphere.find(name) else None
        for name, computed in (("sulc", inflation.depth), ("inflated.H", inflation.curvature))
    )
    lacking = ["sulcal depth"] * (sulc is None) + ["inflated curvature"] * (curvature is None)
    if lacking and not compute:
        notes.repair(f"{hemisphere.folder}: computed from the surface: {', '.join(lacking)}.")
    if sulc is None:
        sulc = coarse.refined(inflation.depth)
    elif not _SAME_SCALE[0] < (ratio := sulc.std() / SULC_SD) < _SAME_SCALE[1]:
        notes.repair(
            f"{hemisphere.file('sulc')}: it was divided by {ratio:.3g}, to have fsaverage's scale."
        )
        sulc = sulc / ratio
    if curvature is None:
        curvature = inflation.curvature
    else:
        amounts = coarse.areas * coarse.mean(without_tails(curvature))
        curvature = standardised(
            coarse.diffusion(_CURVATURE_SMOOTHING * coarse.size).solve(amounts)
        )
    normals = coarse.surface.with_points(inflation.points).vertex_normals
    relief = Relief(inflation.points, normals, sulc[coarse.nodes])
    return Folding(coarse, relief, sulc, coarse.refined(curvature))


def _stored(
    hemisphere: Hemisphere, name: str, coarse: CoarseMesh, computed: Floats
) -> Floats | None:
    """A stored feature with the sign of the computed one; None if they have nothing in common."""
    values, file = hemisphere.overlay(name), hemisphere.file(name)
    values = np.where(np.isfinite(values), values, 0).reshape(len(values), -1)[:, 0]
    agreement = correlation(coarse.mean(without_tails(values)), computed)
    if abs(agreement) < _LEAST_AGREEMENT:
        hemisphere.notes.warn(
            f"{file}: it does not follow this surface's folds (r = {agreement:.2f}), "
            "and was not used."
        )
        return None
    if agreement < 0:
        hemisphere.notes.repair(f"{file}: its sign was reversed, to be positive in sulci.")
    return values * np.sign(agreement)
