"""The visual field sign, and V1 as the widest area of one sign."""

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.geometry.submeshes import piece_numbers
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import unit
from brainshape.signals.gradients import gradients
from brainshape.signals.patches import within
from brainshape.signals.retinotopy.maps import VisualMaps, compressed
from brainshape.signals.smoothing import Smoother

_CORE_FWHM = 15.0  # mm: wider than V2 and V3, whose signs then cancel, and narrower than V1
_SIGN_FWHM = 3.0  # mm
_GAP = 6.0  # mm
_REACH = 9.0  # mm from the core to the border, at most


def field_sign(surface: Surface, maps: VisualMaps) -> Floats:
    """(n_vertices,): the sine of the turn from eccentricity's gradient to the angle's.

    Seen from outside, it is near -1 in a mirror image of the visual field (V1, V3) and near 1
    otherwise (V2).
    """
    outward = unit(gradients(surface, compressed(maps.eccentricity)))
    around = unit(gradients(surface, maps.angle, 360))
    by_face = np.sum(np.cross(outward, around) * surface.area_vectors, axis=1)
    known = np.isfinite(by_face)
    area = surface.incidence @ (surface.face_areas * known)
    return surface.incidence @ np.where(known, by_face, 0) / np.where(area > 0, area, np.nan)


def find_v1(surface: Surface, sign: Floats, weights: Floats) -> Mask:
    """(n_vertices,): one piece without holes, round the broadest trusted stretch of one sign.

    Either sign may be found, so neither the angles' direction nor the winding matters.
    """
    broad = Smoother(surface, _CORE_FWHM)
    trust = np.sqrt(np.minimum(weights / np.median(weights[weights > 0]), 1))
    core, evidence = broad(np.nan_to_num(sign)), broad(np.nan_to_num(sign) * trust)
    seed = _strongest(surface, evidence)
    pieces = piece_numbers(surface, core / core[seed] > 0.5)
    inner = pieces == pieces[seed]
    alike = inner | (Smoother(surface, _SIGN_FWHM)(sign) * core[seed] > 0)
    # V1 touches V3, which has its sign, at the fovea: hence a limit to the growth.
    v1 = within(surface, inner, _REACH, alike)
    others = piece_numbers(surface, ~v1)
    large = np.flatnonzero(np.bincount(others + 1) > v1.sum()) - 1
    outside = np.isin(others, np.r_[others[surface.on_boundary], large])
    return (v1 | ~outside) & (surface.pieces == surface.pieces[seed])


def without_gaps(surface: Surface, known: Mask) -> Mask:
    """The marked vertices, and the gaps of a few millimetres among them."""
    if known.all():
        return known
    reach = max(_GAP / 2, 1.5 * float(np.median(surface.edge_lengths)))
    beyond = ~within(surface, known, reach)
    return known | ~within(surface, beyond, reach)


def _strongest(surface: Surface, evidence: Floats) -> int:
    """The summit of the peak, of either sign, that is both high and broad."""
    level = np.abs(evidence).max() / 2
    above, below = (
        piece_numbers(surface, evidence >= level),
        piece_numbers(surface, evidence <= -level),
    )
    peaks = np.where(below >= 0, below + len(below), above) + 1
    masses = np.bincount(peaks, (peaks > 0) * surface.vertex_areas * evidence**4)
    return int((np.abs(evidence) * (peaks == masses.argmax())).argmax())
