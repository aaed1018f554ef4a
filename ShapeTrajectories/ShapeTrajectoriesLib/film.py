"""Shapes carried along a flow, worked out once for each moment that is drawn."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from brainshape.arrays import Floats
from brainshape.geometry.point_sets import Shape
from brainshape.geometry.surface import Surface
from brainshape.lddmm import Flow
from brainshape.lddmm.objects import radius
from brainshape.report.flows import fitted_colours
from BrainShapeSlicer import Scalars, Stage
from ShapeTrajectoriesLib.solids import solid

_FRAMES = 16  # at least
_THICKNESS = 0.015  # of a curve, as a share of the shapes' radius


def fittedScalars(
    values: Floats, title: str, maps: Sequence[Floats], neutral: float = 1.0
) -> Scalars:
    """`values`, on the one colour scale that fits all the `maps`."""
    diverging, limits = fitted_colours(*maps, neutral=neutral)
    return Scalars(values, title, "diverging" if diverging else "sequential", limits)


class Film:
    """The sources of a flow at evenly spaced moments, among them each target's time."""

    def __init__(self, flow: Flow, sources: Sequence[Shape]) -> None:
        self.flow, self.sources = flow, sources
        self.size = radius(sources) or flow.kernel.width
        count = len(flow.momenta)
        places = np.linspace(0, count, count * max(-(-_FRAMES // count), 2) + 1).round(9)
        self.times: list[float] = np.interp(places, np.arange(count + 1), flow.times).tolist()
        self.frame, self.jacobian = cache(self._frame), cache(self._jacobian)

    def solid(self, shapes: Sequence[Shape]) -> Surface:
        return solid(shapes, _THICKNESS * self.size)

    def colours(self, values: Floats) -> Scalars:
        """Jacobians, on the one scale of the whole flow."""
        return fittedScalars(values, _("Jacobian"), self._atTargets)

    def play(self, stage: Stage, key: str, view: int = 1) -> Any:
        """Show it as a sequence."""
        frames = [self.frame(time) for time in self.times]
        values = np.array([self.jacobian(time) for time in self.times])
        return stage.sequence(key, frames, self.times, self.colours(values), view=view)

    def arrows(self, time: float, kind: str) -> tuple[Floats, Floats]:
        """Origins and vectors, scaled so that the long ones are a third of the shapes' radius."""
        places, vectors = self.flow.state(time)
        if kind == "velocity":
            vectors = self.flow.kernel.sum(places.T, places.T, vectors.T).T
        pose, long = self.flow.pose(time), np.percentile(np.linalg.norm(vectors, axis=1), 95)
        scale = self.size / 3 / long if long else 0.0
        return places @ pose[:3, :3].T + pose[:3, 3], scale * vectors @ pose[:3, :3].T

    @cached_property
    def _atTargets(self) -> list[Floats]:
        return list(map(self.jacobian, self.flow.times.tolist()))

    def _frame(self, time: float) -> Surface:
        return self.solid([self.flow.apply(source, time) for source in self.sources])

    def _jacobian(self, time: float) -> Floats:
        points = np.concatenate([source.points for source in self.sources])
        return self.flow.jacobian(points, time)[self.frame(self.times[0]).arrays["point"]]
