"""Sample inputs for each task."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.demo import cingulate, retinotopy
from brainshape.geometry.sampling import farthest_points
from brainshape.geometry.submeshes import marked_part
from brainshape.geometry.surface import Surface
from brainshape.io.overlays import write_overlay
from brainshape.studies.retinotopy.settings import RunSettings
from BrainShapeSlicer import models, nodes
from BrainShapeSlicer.framing import showInput
from BrainShapeSlicer.names import addNode

_CENTRAL = ("precentral", "postcentral", "supramarginal")


def sample(task: str, folder: Path) -> dict[str, Any]:
    if task in ("cohort", "subjects"):
        table = cingulate.Simulation(cingulate.cingulate()).write(folder)
        return {"task": "cohort", "cohort": table, **cingulate.SETTINGS.record()}
    if task in ("basis", "trace"):
        white = retinotopy.fsaverage5_parcels(*_CENTRAL[: 3 if task == "basis" else 2])
        patch = marked_part(white, white.arrays["inside"])[0]
        patch = replace(patch, arrays={"thickness": patch.arrays["thickness"]})
        inputs = {"surface": addModel(patch, "fsaverage5 central cortex")}
        if task == "trace":
            inputs["points"] = addMarkups(patch.points[farthest_points(patch.points, 2)], "ends")
            showInput(inputs["surface"])
        return inputs
    return retinotopySample(task, retinotopy.occipital_lobe(), folder)


def retinotopySample(task: str, truth: Surface, folder: Path) -> dict[str, Any]:
    """Simulated measurements of the maps that are planted on `truth`."""
    inputs: dict[str, Any] = {}
    if task == "people":
        return {"cohort": retinotopy.simulated_cohort(truth, folder), "group": "group"}
    if task == "runs":
        files = retinotopy.simulated_runs(truth, folder)
        inputs |= RunSettings.from_record(retinotopy.RUN_SETTINGS.record()).record()
        inputs |= {name.replace("_r", "R"): path for name, path in files.items()}
    else:
        maps = {"angle": truth.arrays["angle"]}
        if task == "maps":
            maps["eccentricity"] = truth.arrays["eccentricity"]
        else:
            maps["responses"] = retinotopy.ring_responses(truth)
            inputs["ring_eccentricities"] = [f"{each:g}" for each in retinotopy.RINGS]
        for name, values in maps.items():
            inputs[name] = folder / f"simulated_{name}.func.gii"
            write_overlay(values, inputs[name])
    return inputs | {"surface": addModel(replace(truth, arrays={}), "simulated occipital lobe")}


def addModel(surface: Surface, name: str) -> Any:
    """Hidden, since the result is drawn in the same place."""
    node = addNode("Model", name)
    node.CreateDefaultDisplayNodes()
    models.updateMesh(node, surface)
    node.GetDisplayNode().SetVisibility(False)
    return node


def addMarkups(points: Floats, name: str, kind: str = "Fiducial") -> Any:
    node = addNode(f"Markups{kind}", name)
    nodes.fillPoints(node, np.asarray(points))
    return node
