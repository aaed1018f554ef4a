"""The size and proportions of a head, measured where a disease of the complex cannot reach.

A head is the (3, 3) covariance, in mm^2, of the solid convex hull of the cerebral white matter.
Thinner cortex, wider sulci, larger ventricles and smaller nuclei all leave that hull as it is.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import sqrtm
from scipy.spatial import ConvexHull, QhullError

from brainshape.arrays import Floats
from brainshape.complexes.grids import translation
from brainshape.geometry.occupancy import cropped
from brainshape.geometry.volume import LabelVolume, Volume

WHITE_MATTER = ("left-cerebral-white-matter", "right-cerebral-white-matter")

_CUT = 0.1  # of the fullest slice: an outermost slice with more was cut by the field of view
_LEAST_FILL = 0.2  # of the hull; a whole cerebrum's white matter fills about 0.4


def head_of(labels: LabelVolume) -> Floats | None:
    """None unless the volume holds the whole white matter of both hemispheres."""
    if not all(map(labels.has, WHITE_MATTER)):
        return None
    white = cropped(Volume(labels.mask("+".join(WHITE_MATTER)), labels.affine))
    for others in ((1, 2), (0, 2), (0, 1)):
        areas = np.trim_zeros(white.values.sum(axis=others))
        if max(areas[0], areas[-1]) > _CUT * areas.max():
            return None
    i, j = np.nonzero(white.values.any(axis=2))
    first, last = (
        rows.argmax(axis=1) for rows in (white.values[i, j], white.values[i, j][:, ::-1])
    )
    ends = np.r_[np.c_[i, j, first], np.c_[i, j, white.values.shape[2] - 1 - last]]
    try:
        hull = ConvexHull(white.to_ras(ends))
    except QhullError:
        return None
    if np.count_nonzero(white.values) * white.voxel_volume < _LEAST_FILL * hull.volume:
        return None
    corners = hull.points[hull.simplices] - hull.points.mean(axis=0)  # of tetrahedra from there
    shares, sums = np.abs(np.linalg.det(corners)) / 6 / hull.volume, corners.sum(axis=1)
    moments = np.einsum("t,tci,tcj->ij", shares, corners, corners) + (sums.T * shares) @ sums
    centre = shares @ sums / 4
    return moments / 20 - np.outer(centre, centre)


def in_frame(head: Floats, transform: Floats) -> Floats:
    """A subject's head in the frame whose points a (4, 4) transform takes to the subject's."""
    back = np.linalg.inv(transform[:3, :3])
    return back @ head @ back.T


def mean_head(heads: Sequence[Floats]) -> Floats:
    """Of heads in one frame: their mean proportions, at their geometric mean size."""
    sizes = np.cbrt(np.linalg.det(heads))
    shape = np.mean(heads / sizes[:, None, None], axis=0)
    return shape / np.cbrt(np.linalg.det(shape)) * np.exp(np.log(sizes).mean())


def stretched(transform: Floats, head: Floats, usual: Floats, centre: Floats) -> Floats:
    """`transform`, stretched about the atlas's `centre` to take its `usual` head to this one."""
    root = sqrtm(usual).real
    inverse, stretch = np.linalg.inv(root), np.eye(4)
    stretch[:3, :3] = inverse @ sqrtm(root @ in_frame(head, transform) @ root).real @ inverse
    return transform @ translation(centre) @ stretch @ translation(-centre)
