"""Linear cortical magnification: millimetres along V1 for each degree of eccentricity.

Distance is known far better than eccentricity, so eccentricity is regressed on distance, and the
magnification is the inverse of the slope. The model ``M = scale / (E + offset)`` integrates to
``E = exp((d - origin) / scale) - offset``. Intervals come from leaving out patches of cortex in
turn, since neighbouring vertices share their errors.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints, Mask
from brainshape.errors import InputError
from brainshape.geometry.sampling import farthest_points
from brainshape.geometry.surface import Surface
from brainshape.signals.retinotopy.maps import (
    HORTON_HOYT_OFFSET,
    compressed,
    expanded,
    horton_hoyt,
)

_LEAST_VERTICES = 20
_LEAST_EXPLAINED = 0.4
_BOUNDS = ([0.1, 0.0, -np.inf], [1e4, 50.0, np.inf])  # of scale, offset and origin
_SCATTER = 0.1  # of log eccentricity: where the first fit starts to discount a vertex
_SHORTEST_PLATEAU = 1.5  # mm
_FOVEA = 0.45  # degrees; a flat stretch below this is true magnification, not a plateau
_STRETCH = 2.0  # mm
_WINDOWS = (1.5, 2.5, 4.0)  # mm: standard deviations of the stretch that gives a local slope
_PRECISE = 0.03  # The narrowest window whose slopes are this sure is used.
_PATCH_AREA = 40.0  # mm^2
_TABULATED = np.r_[0.25:3:0.25, 3:10:0.5, 10:20:1, 20:40:2, 40:91:5]  # degrees


@dataclass(frozen=True, eq=False)
class Magnification:
    """The measured curve, and the fitted model. Intervals are of 95%."""

    table: dict[str, Floats]  # the columns of magnification.csv
    model: dict[str, float]
    used: Mask  # (n_vertices,): those within the range of the stimulus


def magnification(
    v1: Surface, distance: Floats, eccentricity: Floats, weights: Floats, name: str
) -> Magnification:
    """Fit to (n_vertices,) distances in mm and unsmoothed eccentricities, which may be NaN."""
    weights = weights * v1.vertex_areas
    used = np.isfinite(eccentricity) & (weights > 0)
    level = compressed(eccentricity)
    _require(used.sum() >= _LEAST_VERTICES, name)
    start, near, far = _responsive_range(distance[used], level[used], weights[used])
    used &= (distance >= near) & (distance <= far)
    _require(used.sum() >= _LEAST_VERTICES, name)
    distance, level, weights = distance[used], level[used], weights[used]

    trusted = _trusted(distance, level, weights)
    root = np.sqrt(trusted / trusted.mean())
    parameters = least_squares(
        lambda parameters: root * (level - _modelled(parameters, distance)),
        start,
        bounds=_BOUNDS,
        x_scale="jac",
    ).x
    misfit = level - _modelled(parameters, distance)
    variance = float(np.cov(level, aweights=trusted, ddof=0))
    explained = 1 - np.average(misfit**2, weights=trusted) / max(variance, 1e-12)
    _require(explained >= _LEAST_EXPLAINED and variance > 1e-6, name)

    count = int(np.clip(v1.vertex_areas[used].sum() / _PATCH_AREA, 8, 100))
    points = v1.points[used]
    patches = KDTree(points[farthest_points(points, count)]).query(points)[1]
    for window in _WINDOWS:
        fit = _Fit(parameters, distance, misfit, trusted, patches, window)
        table = fit.table()
        ratios = table["high_mm_per_deg"] / table["magnification_mm_per_deg"]
        if len(ratios) and np.quantile(ratios, 0.75) < 1 + _PRECISE:
            break
    _require(len(table["eccentricity_deg"]) >= 2, name)
    model = {**fit.model(), "explained": float(explained), "window_mm": fit.window}
    return Magnification(table, model, used)


def modelled_eccentricity(model: Mapping[str, float], distance: Floats) -> Floats:
    """The eccentricity, in degrees, that a fitted model gives at distances in mm."""
    parameters = np.array([model["scale_mm"], model["offset_deg"], model["origin_mm"]])
    return np.maximum(expanded(_modelled(parameters, distance)), 0)


def _require(sound: object, name: str) -> None:
    if not sound:
        raise InputError(
            f"{name}: eccentricity does not rise steadily along any area, so there is no "
            "magnification to measure. Check that the maps belong to this surface, or give a "
            "label of V1."
        )


def _modelled(parameters: Floats, distance: Floats) -> Floats:
    """The model's compressed eccentricity."""
    scale, offset, origin = parameters[:3]
    growth = np.exp(np.minimum((distance - origin) / scale, 50))
    return compressed(np.maximum(growth - offset, -0.9 * HORTON_HOYT_OFFSET))


def _quantiles(values: Floats, weights: Floats, shares: list[float]) -> Floats:
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")


def _trusted(distance: Floats, level: Floats, weights: Floats) -> Floats:
    """The weights, lowered for vertices unlike the others at their distance."""
    stretch = (distance // _STRETCH).astype(int)
    middles = [
        [_quantiles(series[here], weights[here], [0.5])[0] for series in (distance, level)]
        for here in (stretch == number for number in np.unique(stretch))
    ]
    errors = np.abs(level - np.interp(distance, *np.transpose(middles)))
    spread = max(1.5 * _quantiles(errors, weights, [0.5])[0], _SCATTER)
    return weights / (1 + (errors / (3 * spread)) ** 2) ** 2


def _responsive_range(
    distance: Floats, level: Floats, weights: Floats
) -> tuple[Floats, float, float]:
    """First parameters, and the distances between which eccentricity has not levelled off.

    Cortex beyond the edge of the stimulus answers to that edge, and would seem hugely magnified.
    """
    shares = [0.002, 0.05, 0.25, 0.75, 0.95, 0.998]
    places, levels = _quantiles(distance, weights, shares), _quantiles(level, weights, shares)
    scale = np.clip((places[3] - places[2]) / max(levels[3] - levels[2], 1e-3), 1, 1e3)
    root = np.sqrt(weights / weights.mean())

    def misfit(parameters: Floats) -> Floats:
        error = level - np.clip(_modelled(parameters, distance), parameters[3], parameters[4])
        return root * error / (1 + (error / _SCATTER) ** 2) ** 0.35

    start = [scale, HORTON_HOYT_OFFSET, places[2] - scale * levels[2], levels[1]]
    bounds = (_BOUNDS[0] + [-np.inf] * 2, _BOUNDS[1] + [np.inf] * 2)
    fits = [
        least_squares(misfit, [*start, top], bounds=bounds, x_scale=[10, 1, 10, 1, 1], max_nfev=40)
        for top in levels[3:5]
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    with np.errstate(invalid="ignore", divide="ignore"):
        near, far = best[2] + best[0] * np.log(expanded(best[3:]) + best[1])
    has_floor = near > places[0] + _SHORTEST_PLATEAU and expanded(best[3]) > _FOVEA
    has_floor &= np.median(level[distance <= np.quantile(distance, 0.03)]) > best[3] - 2 * _SCATTER
    has_ceiling = far < places[-1] - _SHORTEST_PLATEAU
    # The corner of a plateau is rounded, so a little more than the plateau is left out.
    return (
        best[:3],
        near + _SHORTEST_PLATEAU if has_floor else -np.inf,
        far - _SHORTEST_PLATEAU if has_ceiling else np.inf,
    )


@dataclass(frozen=True, eq=False)
class _Fit:
    """The fitted model, and what it leaves at each vertex."""

    parameters: Floats
    distance: Floats
    misfit: Floats
    weights: Floats
    patches: Ints
    window: float  # mm

    def model(self) -> dict[str, float]:
        scale, offset, origin = self.parameters.tolist()
        changes, factor = self._model_changes()
        reach = factor * np.linalg.norm(changes, axis=0)
        return {
            "scale_mm": scale,
            "scale_low": max(scale - reach[0], 0),
            "scale_high": scale + reach[0],
            "offset_deg": offset,
            "offset_low": max(offset - reach[1], 0),
            "offset_high": offset + reach[1],
            "origin_mm": origin,
        }

    def table(self) -> dict[str, Floats]:
        scale, offset, _ = self.parameters
        first, last = _quantiles(self.distance, self.weights, [0.002, 0.998])
        places = np.linspace(first, last, 60)
        levels = np.maximum.accumulate([self._local(place)[0] for place in places])
        degrees = _TABULATED[
            (expanded(levels[0]) <= _TABULATED) & (expanded(levels[-1]) >= _TABULATED)
        ]
        places = np.interp(compressed(degrees), levels, places)
        _, slope, doubt = np.reshape([self._local(place) for place in places], (-1, 3)).T
        degrees, places, slope, doubt = (
            column[slope > 0] for column in (degrees, places, slope, doubt)
        )
        measured = 1 / (slope * (degrees + HORTON_HOYT_OFFSET))
        ratio = np.exp(np.minimum(doubt / slope, 10))
        changes, factor = self._model_changes()
        by_log = changes[:, :1] / scale - changes[:, 1:2] / (degrees + offset)
        modelled = scale / (degrees + offset)
        model_ratio = np.exp(np.minimum(factor * np.linalg.norm(by_log, axis=0), 10))
        return {
            "eccentricity_deg": degrees,
            "magnification_mm_per_deg": measured,
            "low_mm_per_deg": measured / ratio,
            "high_mm_per_deg": measured * ratio,
            "model_mm_per_deg": modelled,
            "model_low_mm_per_deg": modelled / model_ratio,
            "model_high_mm_per_deg": modelled * model_ratio,
            "horton_hoyt_mm_per_deg": horton_hoyt(degrees),
            "distance_mm": places,
        }

    def _local(self, place: float) -> tuple[float, float, float]:
        """Compressed eccentricity, its slope and half that slope's interval, at one distance.

        A line is fitted to what the model leaves, which is free of bias wherever the model holds.
        """
        away = self.distance - place
        weights = self.weights * (np.exp(-((away / self.window) ** 2) / 2) + 1e-12)
        design = np.c_[np.ones(len(away)), away]
        line = np.linalg.pinv((design.T * weights) @ design) @ (design.T @ (weights * self.misfit))
        changes, factor = self._left_out(design, self.misfit - design @ line, weights)
        before, here, after = _modelled(self.parameters, place + np.array([-1e-3, 0, 1e-3]))
        slope = (after - before) / 2e-3 + line[1]
        return here + line[0], slope, factor * float(np.linalg.norm(changes[:, 1]))

    def _model_changes(self) -> tuple[Floats, float]:
        scale, _, origin = self.parameters
        growth = np.exp((self.distance - origin) / scale)
        by_parameter = np.c_[
            growth * (origin - self.distance) / scale**2, -np.ones(len(growth)), -growth / scale
        ]
        design = by_parameter / np.exp(_modelled(self.parameters, self.distance))[:, None]
        return self._left_out(design, self.misfit, self.weights)

    def _left_out(self, design: Floats, residuals: Floats, weights: Floats) -> tuple[Floats, float]:
        """How a linear fit changes without each patch, and Student's factor for their norm."""
        size = design.shape[1]
        sums = sparse.csr_array((weights, (self.patches, np.arange(len(weights)))))
        by_block = (sums @ np.einsum("ni,nj->nij", design, design).reshape(-1, size**2)).reshape(
            -1, size, size
        )
        scores = sums @ (design * residuals[:, None])
        changes = np.einsum("gij,gj->gi", np.linalg.pinv(by_block.sum(axis=0) - by_block), scores)
        shares = sums.sum(axis=1)
        freedom = max(shares.sum() ** 2 / np.sum(shares**2) - size, 2)
        return changes, float(special.stdtrit(freedom, 0.975))
