"""LDDMM of one or more objects, to one target or through a sequence of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints
from brainshape.geometry.point_sets import Curve, Landmarks, Shape, distances
from brainshape.lddmm.alignment import LARGE_CHANGE, align_series, joined, posed
from brainshape.lddmm.attachment import Attachment, attachment, point_shares
from brainshape.lddmm.diagnosis import violence_warning
from brainshape.lddmm.energy import Energy, descend, whitening
from brainshape.lddmm.flow import Flow
from brainshape.lddmm.kernel import Kernel
from brainshape.lddmm.objects import (
    DATA_WIDTH,
    FLOW_WIDTH,
    Term,
    checked_terms,
    checked_times,
    chosen_width,
    facing_alike,
    radius,
    sampling,
)
from brainshape.lddmm.settings import MatchSettings
from brainshape.notes import Notes
from brainshape.progress import SILENT, Progress

_SEARCH_ERROR, _FINAL_ERROR = 5e-3, 2e-4  # of integration, in flow widths
_COARSE_SHARE = 0.3  # of the iterations, at levels before the last
_MOST_LEVELS = 6


@dataclass(frozen=True, eq=False)
class Match:
    """A flow, what it was fitted to, and how."""

    flow: Flow
    terms: Sequence[Term]  # checked, with their names, metrics and data widths filled in
    convergence: dict[str, Any]  # converged, iterations, and the energy at each level of detail

    @cached_property
    def deformed(self) -> list[list[Shape]]:
        """For each object, the source carried into each target's frame."""
        times = self.flow.times[1:]
        return [[self.flow.apply(term.source, time) for time in times] for term in self.terms]

    @cached_property
    def residuals(self) -> list[list[Floats]]:
        """Likewise, the distance in mm from each carried point to the target."""
        return [
            [distances(*pair) for pair in zip(shapes, term.observed, strict=True)]
            for shapes, term in zip(self.deformed, self.terms, strict=True)
        ]


def match(
    terms: Term | Sequence[Term],
    settings: MatchSettings | None = None,
    *,
    times: Sequence[float] | None = None,
    control_points: Floats | None = None,
    poses: Floats | None = None,
    notes: Notes | None = None,
    progress: Progress = SILENT,
) -> Match:
    """The shortest flow that carries every source onto its targets.

    `times` are the source's and then each target's, in any unit; by default they are evenly
    spaced. `control_points` are (m, 3) in the source's frame; by default they are spread over it.
    (n_targets, 4, 4) `poses` take the place of the alignment.
    """
    settings, notes = settings or MatchSettings(), notes or Notes()
    terms = checked_terms([terms] if isinstance(terms, Term) else terms, notes)
    moments = checked_times(times, len(terms[0].observed))
    if poses is None:
        series = list(zip(*([term.source, *term.observed] for term in terms), strict=True))
        weights = [term.weight for term in terms]
        poses = align_series(series, weights, settings.align, progress.part(0, 0.1))
    width, terms = with_widths(terms, settings, poses)
    fit = _Fit([_prepared(term, poses, width, notes) for term in terms], width, moments, settings)
    progress(0.1, "Matching")
    energy, momenta = fit.run(control_points, progress.part(0.1, 1))
    steps = energy.steps_needed(momenta, _FINAL_ERROR * width)
    flow = Flow(
        energy.kernel,
        energy.control_points.T,
        momenta.swapaxes(1, 2),
        moments,
        poses,
        steps,
    )
    convergence = {
        "converged": fit.levels[-1]["converged"],
        "iterations": sum(len(level["energy"]) - 1 for level in fit.levels),
        "energy": [level["energy"] for level in fit.levels],
    }
    matched = Match(flow, terms, convergence)
    if warning := violence_warning(matched, settings):
        notes.warn(warning)
    return matched


def spread_points(points: Floats, gap: float) -> Ints:
    """Indices of (n, 3) points that are `gap` mm apart, and leave none further than that."""
    tree, free, chosen = KDTree(points), np.ones(len(points), bool), []
    for index in np.argsort(-((points - points.mean(axis=0)) ** 2).sum(axis=1), kind="stable"):
        if free[index]:
            chosen.append(index)
            free[tree.query_ball_point(points[index], gap)] = False
    return np.array(chosen)


def with_widths(
    terms: Sequence[Term], settings: MatchSettings, poses: Floats | None = None
) -> tuple[float, list[Term]]:
    """The flow's width, and the terms with their own metric and width.

    Widths suit the largest that the shapes become, once `poses` have taken their part.
    """
    sources = [term.source for term in terms]
    size = radius(sources) or radius([*sources, *terms[0].observed]) or 1.0
    zooms = np.ones(len(terms[0].observed)) if poses is None else np.cbrt(np.linalg.det(poses))
    reached = max(radius([t.observed[k] for t in terms]) / zoom for k, zoom in enumerate(zooms))
    growth = max(reached / size / LARGE_CHANGE, 1.0)
    gap = min(map(sampling, sources))
    what = f"{terms[0].names[0]}: a flow width"
    width = chosen_width(settings.flow_width, FLOW_WIDTH * size * growth, gap / 2, size, what)
    filled = []
    for term in terms:
        data_width = 0.0
        if not isinstance(term.source, Landmarks):
            gap = max(sampling(term.source), *np.array([*map(sampling, term.observed)]) / zooms)
            asked, what = term.data_width or settings.data_width, f"{term.names[0]}: a data width"
            extent = (radius([term.source]) or size) * growth
            suggested = DATA_WIDTH * min(extent, width / FLOW_WIDTH)
            data_width = chosen_width(asked, suggested, gap / 2, size, what)
        filled.append(replace(term, data_width=data_width, metric=term.metric or settings.metric))
    return width, filled


def _prepared(term: Term, poses: Floats, width: float, notes: Notes) -> Term:
    """In the source's frame, with curves finely divided and currents facing the same way."""
    pairs = zip(term.observed, poses, strict=True)
    shapes = [term.source, *(posed(target, np.linalg.inv(pose)) for target, pose in pairs)]
    longest = min(term.data_width, width) / 3
    shapes = [shape.subdivided(longest) if isinstance(shape, Curve) else shape for shape in shapes]
    for k in range(1, len(shapes) if term.metric == "current" else 0):
        faced = facing_alike(shapes[k - 1], shapes[k], 2 * term.data_width)
        if faced is not shapes[k]:
            notes.repair(f"{term.names[k]}: it ran against {term.names[0]}, and was reversed.")
        shapes[k] = faced
    return replace(term, source=shapes[0], targets=shapes[1:])


class _Fit:
    """Matches coarsely from each observation to the next, and then all together in full detail."""

    def __init__(
        self, terms: Sequence[Term], width: float, times: Floats, settings: MatchSettings
    ) -> None:
        self._terms, self._settings, self._kernel = (
            terms,
            settings,
            Kernel(width, settings.broad_share),
        )
        self._weights = np.array([term.weight for term in terms]) / sum(t.weight for t in terms)
        self._points = np.ascontiguousarray(np.concatenate([t.source.points for t in terms]).T)
        self._shares = np.concatenate(
            [w * point_shares(term.source) for w, term in zip(self._weights, terms, strict=True)]
        )
        # Per patch that moves on its own, the kernel norm is about a mean squared displacement.
        spread = self._points[:, spread_points(self._points.T, width / 2)]
        self._cost = (
            settings.stiffness
            * self._kernel.sum(spread, spread, np.ones_like(spread[:1])).mean()
            / spread.shape[1]
        )
        self._costs = self._cost * np.ptp(times) / np.diff(times)
        self.levels: list[dict[str, Any]] = []

    def run(self, control_points: Floats | None, progress: Progress) -> tuple[Energy, Floats]:
        """The last level's energy, and its best (n_targets, 3, m) momenta."""
        settings, width, count = self._settings, self._kernel.width, len(self._costs)
        chosen = spread_points(self._points.T, (settings.control_spacing or 0.5) * width)
        start = self._points[:, chosen] if control_points is None else control_points.T
        start = np.ascontiguousarray(start)
        white = whitening(self._kernel, start, self._points, self._shares, self._cost)
        q, x, steps, fitted = start, self._points, 1, []
        brief = max(round(_COARSE_SHARE * settings.iterations), 1)
        for k in range(count):
            p: Floats = np.zeros((1, *q.shape))
            for blur in self._blurs(x, k):
                energy = Energy(
                    self._kernel, q, x, [self._misfit(k, blur)], self._costs[[k]], steps
                )
                part = progress.part(0.3 * k / count, 0.3 * (k + 1) / count).part(0, 0)
                energy, p = self._descend(energy, p, white, brief, part)
                steps = energy.steps
            q, x = energy.ends(p, steps)[0]
            fitted.append(p[0])
        misfits = [self._misfit(k, 1.0) for k in range(count)]
        energy = Energy(self._kernel, start, self._points, misfits, self._costs, steps)
        everywhere = not settings.control_spacing and control_points is None
        last = progress.part(0.3, 0.5 if everywhere else 1)
        energy, momenta = self._descend(energy, np.array(fitted), white, settings.iterations, last)
        if everywhere:
            spread = np.zeros((count, *self._points.shape))
            spread[..., chosen] = momenta
            energy = replace(energy, control_points=self._points)
            white = whitening(self._kernel, self._points, self._points, self._shares, self._cost)
            return self._descend(energy, spread, white, settings.iterations, progress.part(0.5, 1))
        return energy, momenta

    def _descend(
        self, energy: Energy, start: Floats, white: Floats | None, most: int, progress: Progress
    ) -> tuple[Energy, Floats]:
        """Search, and search again with more time steps if those used prove far too few."""
        width = self._kernel.width
        while True:  # Ends: the steps double up to a limit.
            momenta, level = descend(energy, start, white, 0.03 * width, most, progress)
            steps = energy.steps_needed(momenta, _SEARCH_ERROR * width)
            if steps <= 2 * energy.steps:
                self.levels.append(level)
                return replace(energy, steps=steps), momenta
            energy = replace(energy, steps=2 * energy.steps)

    def _misfit(self, k: int, blur: float) -> Attachment:
        terms = [
            attachment(t.source, t.observed[k], t.metric, Kernel(blur * t.data_width))
            for t in self._terms
        ]
        return joined(terms, self._weights, [len(term.source.points) for term in self._terms])

    def _blurs(self, points: Floats, k: int) -> list[float]:
        """Factors on the data widths, halving to 2 from where the shapes first feel each other."""
        levels, first = 1, 0
        for term in self._terms:
            moving, other = points.T[first:][: len(term.source.points)], term.observed[k].points
            first += len(moving)
            if term.data_width:
                gaps = np.r_[KDTree(other).query(moving)[0], KDTree(moving).query(other)[0]]
                reach = max(1.5 * np.quantile(gaps, 0.95) / term.data_width, 1)
                levels = max(levels, int(np.ceil(np.log2(reach))))
        return [2.0**level for level in range(min(levels, _MOST_LEVELS), 0, -1)]
