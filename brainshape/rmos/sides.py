"""Comparing a left structure with the right one, point by point."""

from collections.abc import Callable

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.rmos.settings import RmosSettings
from brainshape.rmos.shape import Shape
from brainshape.rmos.template import Pose, Template

_STEPS = 10


def side_difference(
    left: Surface, right: Surface, settings: RmosSettings
) -> Callable[[Floats, Floats], Floats]:
    """For two templates in one RAS frame: from values on each, left less right on the left.

    Interpolation smooths the right's values a little. The left's are smoothed as much, or a
    symmetric brain would seem asymmetric wherever the values peak.
    """
    mirrored = Shape(Surface(right.points * (-1, 1, 1), right.faces[:, ::-1]), settings.order)
    template = Template(left, settings)
    start = template.first_map(mirrored, "the right template", Pose(np.eye(3), doubtful=True))
    there = template.slid(mirrored, start, _STEPS)
    back = SurfaceMap.nearest(mirrored.surface.points, left.with_points(there.points))

    def difference(on_left: Floats, on_right: Floats) -> Floats:
        return (on_left + there.matrix @ (back.matrix @ on_left)) / 2 - there.matrix @ on_right

    return difference
