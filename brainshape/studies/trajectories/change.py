"""The work on one person: their change, as maps on the template and as flows."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.sizes import capped_volume
from brainshape.geometry.surface import Surface
from brainshape.io.flows import write_flow
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.lddmm import MatchSettings
from brainshape.lddmm.longitudinal import change_about_mean, change_from_first
from brainshape.notes import Notes
from brainshape.pipeline.time_units import YEARS, in_units
from brainshape.studies.trajectories import result
from brainshape.studies.trajectories.settings import TrajectoriesSettings


def yearly(years: Sequence[float], logs: Floats) -> Floats:
    """The least-squares slope of (n_visits, ...) values against the years."""
    centred = np.subtract(years, np.mean(years))
    return np.tensordot(centred / (centred @ centred), logs, 1)


def measure_change(
    name: str,
    years: Sequence[float],
    folder: Path,
    stem: str,
    template_file: Path,
    settings: TrajectoriesSettings,
    notes: Notes,
) -> dict[str, Any]:
    """Write a person's flows and their maps on the template, and return how well they fit."""
    template = read_mesh(template_file)
    scans = [read_mesh(folder / result.SURFACE.format(stem, k)) for k in range(len(years))]
    method = change_about_mean if settings.person_template == "mean" else change_from_first
    unit = settings.time_unit
    names = [f"{name} at {time / YEARS[unit]:g} {unit}" for time in years]
    matching = MatchSettings.from_record(settings.record())
    change = method(template, scans, years, matching, names, notes)
    rates = in_units(yearly(years, np.log(change.jacobians)), settings.time_unit)
    arrays = {
        "jacobian": change.jacobians[-1],
        "log_jacobian": np.log(change.jacobians[-1]),
        **{f"jacobian_{name}": np.exp(logs) for name, logs in rates.items()},
        **{f"log_jacobian_{name}": logs for name, logs in rates.items()},
        "displacement": change.displacement,
        "tissue_share": change.tissue_shares,
        **{f"jacobian_{k}": change.jacobians[k] for k in range(1, len(years))},
    }
    if (subfields := change.to_scan.target.arrays.get(settings.subfield_array)) is not None:
        arrays["subfield"] = change.to_scan.pull_back(np.rint(subfields).astype(np.int32))
    write_surface(
        Surface(template.points, template.faces, arrays), folder / result.MAPS.format(stem)
    )
    write_surface(change.baseline, folder / result.BASELINE.format(stem))
    write_flow(change.flow, folder / result.BASELINE_FLOW.format(stem))
    write_flow(change.transported, folder / result.TRANSPORTED_FLOW.format(stem))
    return {
        "volumes": [capped_volume(scan) for scan in scans],
        "residual_mm": change.residual,
        "template_residual_mm": change.template_residual,
        "rotations": change.rotations,
        "unexplained": change.unexplained,
        "convergence": {
            "converged": all(fit.convergence["converged"] for fit in change.matches),
            "iterations": sum(fit.convergence["iterations"] for fit in change.matches),
        },
    }
