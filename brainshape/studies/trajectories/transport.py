"""One person's change: measured on their own shape, and carried to the template."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.sizes import capped_volume, depths
from brainshape.geometry.surface import Surface
from brainshape.io.flows import write_flow
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.lddmm import Flow, MatchSettings, Term, match
from brainshape.lddmm.alignment import align, posed
from brainshape.lddmm.flow import transformed
from brainshape.lddmm.transport import transport_flow
from brainshape.notes import Notes
from brainshape.studies.trajectories import result
from brainshape.studies.trajectories.settings import TrajectoriesSettings

# Gauss's rule for the way from a cylinder's wall to its axis, along which the tissue thins out.
_DEPTHS, _WEIGHTS = np.array([0.1551, 0.6449]), np.array([0.6361, 0.3639])


@dataclass(frozen=True, eq=False)
class Tissue:
    """What lies under each vertex of a closed surface, down to its middle; else just the vertex.

    Surfaces tell how much a structure thins, but not at which depth. So the Jacobian at the
    surface itself owes much to the kernel, while its mean through the depth follows the data.
    """

    surface: Surface

    @cached_property
    def depths(self) -> Floats:
        """(n_vertices,) in mm."""
        return (
            depths(self.surface) if self.surface.is_closed else np.zeros(len(self.surface.points))
        )

    @cached_property
    def weights(self) -> Floats:
        """(n_vertices,): in proportion to the volume under each vertex."""
        return self.surface.vertex_areas * (self.depths if self.surface.is_closed else 1)

    def jacobian(self, flow: Flow, time: float | None = None) -> Floats:
        """(n_vertices,): the mean Jacobian determinant under each vertex."""
        inward = -self.depths[:, None] * self.surface.vertex_normals
        samples = self.surface.points + _DEPTHS[:, None, None] * inward
        return _WEIGHTS @ flow.jacobian(samples.reshape(-1, 3), time).reshape(len(_DEPTHS), -1)


def yearly(years: Sequence[float], logs: Floats) -> Floats:
    """The least-squares slope of (n_visits, ...) values against the years."""
    centred = np.subtract(years, np.mean(years))
    return np.tensordot(centred / (centred @ centred), logs, 1)


def _onto_template(baseline: Surface, template: Surface) -> Floats:
    """The affine map that fits best, resized to give the template's volume.

    Transport keeps how far a surface moves, which is a greater share of a thinner shape.
    """
    pose = align([baseline], [template], [1], "affine")
    if baseline.is_closed and template.is_closed:
        centre = transformed(pose, baseline.centre)
        pose[:3] *= (template.volume / baseline.volume / np.linalg.det(pose)) ** (1 / 3)
        pose[:3, 3] += centre - transformed(pose, baseline.centre)
    return pose


def transport_change(
    name: str,
    years: Sequence[float],
    folder: Path,
    stem: str,
    template_file: Path,
    settings: TrajectoriesSettings,
    notes: Notes,
) -> dict[str, Any]:
    """Write a person's flows and their maps on the template, and return how well they fit.

    All their scans first get the affine map that takes the first to the template. That leaves
    Jacobians as they are, and leaves the geodesic to the template only the difference in shape.
    """
    template = read_mesh(template_file)
    scans = [read_mesh(folder / result.SURFACE.format(stem, k)) for k in range(len(years))]
    baseline, names = scans[0], [f"{name} at {time:g} years" for time in years]
    to_template = _onto_template(baseline, template)
    poses = [
        np.eye(4),
        *(align([baseline], [later_scan], [1], settings.align) for later_scan in scans[1:]),
    ]
    start, *later = (
        posed(scan, to_template @ np.linalg.inv(pose))
        for scan, pose in zip(scans, poses, strict=True)
    )
    matching = replace(MatchSettings.from_record(settings.record()), align="none")
    path = match(Term(start, template, names=(names[0], "the template")), matching, notes=notes)
    change = match(
        Term(start, later, names=names),
        replace(matching, flow_width=path.flow.kernel.width),
        times=years,
        control_points=path.flow.control_points,
        notes=notes,
    )
    carried = transport_flow(change.flow, path.flow)
    tissue = Tissue(template)
    jacobians = np.array([tissue.jacobian(carried, time) for time in years])
    if not jacobians.min() > 0:
        raise InputError("the change folds the template. Check the scans, or raise the stiffness.")
    rate = yearly(years, np.log(jacobians))
    moved = carried.apply(template.points) - template.points
    arrays = {
        "jacobian": jacobians[-1],
        "log_jacobian": np.log(jacobians[-1]),
        "jacobian_per_year": np.exp(rate),
        "log_jacobian_per_year": rate,
        "displacement": (moved * template.vertex_normals).sum(axis=1),
        **{f"jacobian_{k}": jacobians[k] for k in range(1, len(years))},
    }
    assert isinstance(start, Surface)
    if settings.subfield_array in baseline.arrays:
        back = path.flow.inverse_map(start, template)
        arrays["subfield"] = back.pull_back(
            np.rint(start.arrays[settings.subfield_array]).astype(np.int32)
        )
    write_surface(
        Surface(template.points, template.faces, arrays), folder / result.MAPS.format(stem)
    )
    write_surface(start, folder / result.BASELINE.format(stem))
    write_flow(change.flow, folder / result.BASELINE_FLOW.format(stem))
    write_flow(carried, folder / result.TRANSPORTED_FLOW.format(stem))
    return {
        "volumes": [capped_volume(scan) for scan in scans],
        "residual_mm": max(float(residuals.mean()) for residuals in change.residuals[0]),
        "template_residual_mm": float(path.residuals[0][0].mean()),
        "convergence": {
            "converged": change.convergence["converged"] and path.convergence["converged"],
            "iterations": change.convergence["iterations"] + path.convergence["iterations"],
        },
    }
