"""The cohort's maps on the template, and the tables that sum them up."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.geometry.surface import Surface
from brainshape.notes import Notes
from brainshape.pipeline.time_units import YEARS, in_units, per
from brainshape.stats.outliers import THRESHOLD, robust_scores
from brainshape.studies.trajectories.change import yearly
from brainshape.studies.trajectories.settings import TrajectoriesSettings
from brainshape.studies.trajectories.visits import Person

WHOLE, EVERYONE = "whole", "everyone"
_MOST_SUBFIELDS = 100
_MOST_GROUPS = 12
_CLOSE_MM = 0.1  # No residual under this is flagged, however unlike the others.
_MOST_DISAGREEMENT = 0.05


def subfields_of(
    template: Surface, maps: Mapping[str, Surface], settings: TrajectoriesSettings, notes: Notes
) -> dict[str, Mask]:
    """The template's own subfields, or else those that most people's scans put there."""
    if settings.subfield_array in template.arrays:
        votes = np.rint([template.arrays[settings.subfield_array]])
    else:
        votes = np.array([m.arrays["subfield"] for m in maps.values() if "subfield" in m.arrays])
    numbers = np.unique(votes).astype(int)
    if votes.ndim != 2 or not 1 < len(numbers) <= _MOST_SUBFIELDS:
        if settings.subfield_names or settings.subfield_array != "part":
            notes.warn(f"No array {settings.subfield_array} numbers subfields, so there are none.")
        return {}
    winners = np.array([(votes == number).sum(axis=0) for number in numbers]).argmax(axis=0)
    names, parts = list(settings.subfield_names), settings.structure.split("+")
    if names and len(set(names) - {WHOLE}) != len(numbers):
        notes.warn(f"The {len(numbers)} subfields need as many different names, so none was used.")
        names = []
    if not names and settings.subfield_array == "part" and set(numbers) <= set(range(len(parts))):
        names = [parts[number].strip() for number in numbers]
    names = names or [f"{settings.subfield_array} {number}" for number in numbers]
    return {name: winners == k for k, name in enumerate(names) if (winners == k).any()}


@dataclass(frozen=True, eq=False)
class Summary:
    """All mappings are by id. Means over a subfield are weighted by volume.

    Means over people are geometric: the plain mean of ratios would read noise as growth.
    """

    template: Surface
    subfields: Mapping[str, Mask]
    people: Mapping[str, Person]
    maps: Mapping[str, Surface]
    fits: Mapping[str, Mapping[str, Any]]  # as `measure_change` returned them
    group_column: str
    unit: str  # of time

    @property
    def bare_template(self) -> Surface:
        """The template without its arrays."""
        return Surface(self.template.points, self.template.faces)

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """The ids in each group; one group of everyone if there is no column of a few groups."""
        groups: dict[str, list[str]] = {}
        for name in self.maps if self.group_column else ():
            groups.setdefault(self.people[name].rows[0].text(self.group_column), []).append(name)
        groups.pop("", None)
        return groups if 0 < len(groups) <= _MOST_GROUPS else {EVERYONE: list(self.maps)}

    @cached_property
    def regions(self) -> list[str]:
        """The whole structure, and then its subfields."""
        return [WHOLE, *self.subfields]

    @cached_property
    def means(self) -> dict[str, Floats]:
        """(n_visits, n_regions): the mean Jacobian from the first visit to each."""
        masks = [np.ones(len(self.template.points), bool), *self.subfields.values()]
        means = {}
        for name, mesh in self.maps.items():
            weights = np.array(masks) * mesh.arrays["tissue_share"]
            weights /= weights.sum(axis=1, keepdims=True)
            later = [mesh.arrays[f"jacobian_{k}"] for k in range(1, len(self.people[name].years))]
            means[name] = np.r_[np.ones((1, len(weights))), later @ weights.T]
        return means

    @cached_property
    def rates(self) -> dict[str, Floats]:
        """(n_regions,): the yearly change of the log of those."""
        return {
            n: yearly(self.people[n].years, np.log(jacobians))
            for n, jacobians in self.means.items()
        }

    def mean_maps(self) -> dict[str, Floats]:
        """Everyone's mean maps, each group's, and the number of each vertex's subfield."""
        arrays = {}
        for suffix, ids in {"": self.maps, **{f" {g}": n for g, n in self.groups.items()}}.items():
            for measure in ("jacobian", f"jacobian_{per(self.unit)}", "jacobian_per_year"):
                logs = np.log([self.maps[name].arrays[measure] for name in ids])
                arrays[measure + suffix] = np.exp(logs.mean(axis=0))
        if self.subfields:
            arrays["part"] = np.array(list(self.subfields.values())).argmax(axis=0).astype(np.int32)
        return arrays

    def subject_rows(self) -> dict[str, dict[str, Any]]:
        """Each person's change, how well it was fitted, and why it may need a look."""
        rows = {
            name: {
                "visits": len(self.people[name].years),
                **self._times(self.people[name].years[-1]),
                "jacobian": self.means[name][-1, 0],
                **{key: values[0] for key, values in self._factors(self.rates[name]).items()},
                "volume_ratio": fit["volumes"][-1] / max(fit["volumes"][0], 1e-300),
                "rotation_deg": max(fit["rotations"]),
                "residual_mm": fit["residual_mm"],
                "template_residual_mm": fit["template_residual_mm"],
            }
            for name, fit in self.fits.items()
        }
        flags: dict[str, list[str]] = {name: [] for name in rows}
        for column, flag in (("residual_mm", "a scan"), ("template_residual_mm", "the template")):
            values = np.array([row[column] for row in rows.values()])
            for name, score, value in zip(rows, robust_scores(values), values, strict=True):
                if score > THRESHOLD and value > max(_CLOSE_MM, 1.5 * np.median(values)):
                    flags[name].append(f"poor fit to {flag}")
        for name, row in rows.items():
            apart = max(abs(row["jacobian"] - row["volume_ratio"]), self.fits[name]["unexplained"])
            if apart > _MOST_DISAGREEMENT and self.template.is_closed:
                flags[name].append("flow unlike the volume ratio")
        return {name: row | {"flags": "; ".join(flags[name])} for name, row in rows.items()}

    def visit_rows(self) -> list[dict[str, Any]]:
        """Each scan's volume, and its Jacobian on the template."""
        return [
            {
                "id": name,
                **self._times(time),
                "volume_mm3": fit["volumes"][k],
                "jacobian": self.means[name][k, 0],
                "rotation_deg": fit["rotations"][k],
            }
            for name, fit in self.fits.items()
            for k, time in enumerate(self.people[name].years)
        ]

    def subfield_rows(self) -> list[dict[str, Any]]:
        """A row for each person and region."""
        return [
            {
                "id": name,
                "subfield": region,
                "jacobian": jacobians[-1, k],
                **{key: values[k] for key, values in self._factors(self.rates[name]).items()},
            }
            for name, jacobians in self.means.items()
            for k, region in enumerate(self.regions)
        ]

    def group_rows(self) -> list[dict[str, Any]]:
        """A row for each group and region, with the standard deviation between its people."""
        rows = []
        for group, ids in self.groups.items():
            totals = np.array([self.means[name][-1] for name in ids])
            factors = self._factors(np.array([self.rates[name] for name in ids]))
            for k, region in enumerate(self.regions):
                row: dict[str, Any] = {"group": group, "subfield": region, "people": len(ids)}
                for measure, values in {"jacobian": totals, **factors}.items():
                    row[measure] = np.exp(np.log(values[:, k]).mean())
                    row[f"{measure}_sd"] = values[:, k].std(ddof=1) if len(ids) > 1 else np.nan
                rows.append(row)
        return rows

    def _times(self, years: float) -> dict[str, float]:
        return {self.unit: round(years / YEARS[self.unit], 9), "years": years}

    def _factors(self, yearly_logs: Floats) -> dict[str, Floats]:
        logs = in_units(yearly_logs, self.unit)
        return {f"jacobian_{name}": np.exp(values) for name, values in logs.items()}
