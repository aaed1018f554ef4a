"""What a cohort says of each age: curves of volume, shape and tissue, and the flow through them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.flows import read_flow, write_flow
from brainshape.io.results import Result, read_arrays, write_arrays
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.lddmm import Flow, MatchSettings
from brainshape.lddmm.alignment import posed, scaling
from brainshape.lddmm.regression import Measured, departure, growth_flow, volumes_of, with_detail
from brainshape.progress import Progress
from brainshape.stats.age_curves import AgeCurve, CurveFit

TEMPLATE, START, FLOW, CURVES = "mean.vtp", "start.vtp", "flow.npz", "curves.npz"


@dataclass(frozen=True, eq=False)
class GrowthModel:
    """Size is modelled apart from shape, and each has the smoothness that suits it."""

    template: Surface
    start: Surface  # the shape at the least age
    flow: Flow  # from there through all ages
    log_volumes: Sequence[AgeCurve]  # one for each structure
    points: AgeCurve  # of 3 n_vertices coordinates, at the template's volume
    tissue: AgeCurve  # of each vertex's log-Jacobian, less its structure's log volume

    @property
    def span(self) -> tuple[float, float]:
        """The least and greatest age."""
        return float(self.flow.times[0]), float(self.flow.times[-1])

    def volumes(self, age: float) -> Floats:
        """(n_structures,) in mm^3."""
        if not self.span[0] <= age <= self.span[1]:
            raise InputError(
                f"The age {age:g} is outside the scans'. "
                f"Give one from {self.span[0]:g} to {self.span[1]:g}."
            )
        return np.exp([curve(age)[0] for curve in self.log_volumes])

    def rates(self, age: float) -> Floats:
        """(n_vertices,): the growth of the log of the volume under each vertex, in unit time."""
        whole = np.array([curve.rate(age)[0] for curve in self.log_volumes])
        return whole[self.template.arrays["part"]] + self.tissue.rate(age)

    def shape(self, age: float) -> Surface:
        """The flow's shape at the curves' volume, with its `growth_rate` in percent."""
        volume, shape = self.volumes(age).sum(), self.flow.apply(self.start, age)
        if len(self.log_volumes) == 1:  # Neighbours keep to the flow, which cannot cross them.
            mean = self.template.with_points(self.points(age).reshape(-1, 3))
            zoom = scaling(np.cbrt(volume / volumes_of(mean).sum()), self.template.centre)
            shape = with_detail(shape, posed(mean, zoom))
        zoom = scaling(np.cbrt(volume / volumes_of(shape).sum()), self.template.centre)
        return posed(shape, zoom).with_arrays({"growth_rate": 100 * self.rates(age)})

    def expected(self, age: float) -> Measured:
        """What a scan of this age is compared with."""
        return _joined(self.template, np.log(self.volumes(age)), self.points(age), self.tissue(age))

    def write(self, folder: Path) -> None:
        """Write its four files."""
        write_surface(self.template, folder / TEMPLATE)
        write_surface(self.start, folder / START)
        write_flow(self.flow, folder / FLOW)
        curves = enumerate([self.points, self.tissue, *self.log_volumes])
        write_arrays(
            folder / CURVES,
            {f"{key}_{k}": np.asarray(v) for k, curve in curves for key, v in vars(curve).items()},
        )

    @classmethod
    def read(cls, result: Result) -> "GrowthModel":
        """The model that a result holds."""
        template, start = (read_mesh(result.file(name)) for name in (TEMPLATE, START))
        arrays: dict[str, Any] = read_arrays(result.file(CURVES))
        try:
            points, tissue, *log_volumes = (
                AgeCurve(*(arrays[f"{field.name}_{k}"][()] for field in fields(AgeCurve)))
                for k in range(template.arrays["part"].max() + 3)
            )
        except KeyError:
            raise InputError(f"{result.folder}: it is damaged. Make the result again.") from None
        return cls(template, start, read_flow(result.file(FLOW)), log_volumes, points, tissue)


def fit_model(
    template: Surface,
    scans: Sequence[Measured],
    ages: Floats,
    people: Ints,
    settings: MatchSettings,
    progress: Progress,
) -> tuple[GrowthModel, list[Measured]]:
    """The model, and what it expects of each scan when fitted without that scan's person."""
    logs = np.log([scan.volumes for scan in scans])
    tissue = np.array([scan.log_jacobian for scan in scans]) - logs[:, template.arrays["part"]]
    points = np.array([scan.points.ravel() for scan in scans])
    fits = [CurveFit(ages, values, people) for values in (points, tissue, *logs.T[..., None])]
    of_points, of_tissue, *of_volumes = (fit.curve for fit in fits)
    knots = of_points.knots
    volumes = np.exp([curve(knots)[:, 0] for curve in of_volumes]).sum(axis=0)
    means = of_points(knots).reshape(len(knots), -1, 3)
    start, flow = growth_flow(template, knots, means, volumes, settings, progress)
    points, tissue, *left_out = (fit.left_out() for fit in fits)
    expected = [
        _joined(template, *parts) for parts in zip(np.hstack(left_out), points, tissue, strict=True)
    ]
    return GrowthModel(template, start, flow, of_volumes, of_points, of_tissue), expected


def departure_map(template: Surface, scan: Measured, expected: Measured) -> Surface:
    """The template with a scan's outward `departure` in mm, and `log_jacobian`, for its age."""
    arrays = {
        "departure": departure(template, scan, expected),
        "log_jacobian": scan.log_jacobian - expected.log_jacobian,
    }
    return Surface(template.points, template.faces, arrays)


def _joined(template: Surface, log_volumes: Floats, points: Floats, tissue: Floats) -> Measured:
    local = tissue + log_volumes[template.arrays["part"]]
    return Measured(points.reshape(-1, 3), local, np.exp(log_volumes))
