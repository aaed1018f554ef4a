"""The ShapeComplexAtlas module's sliders and views, and its page's example."""

import re

import numpy as np
import pytest
import slicer
from host.user import User

from brainshape import InputError
from brainshape.demo.complexes import phantom_complex
from BrainShapeSlicer import models, nodes
from Utilities.extension import ROOT


def test_the_example_runs_and_the_scene_follows_the_sliders(host):
    user = User(host, "ShapeComplexAtlas")
    for seed in range(3):
        nodes.addLabelMap(phantom_complex(seed), f"person {seed}")
    people = slicer.util.getNodesByClass("vtkMRMLLabelMapVolumeNode")
    with pytest.raises(InputError, match="no atlas in the scene"):
        user.logic.run("compareSubjects", subjects=people)

    page, names = (ROOT / "docs/shape-complex-atlas.md").read_text("utf-8"), {"slicer": slicer}
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], names)
    logic, result = user.logic, user.logic.result
    assert min(names["similarity"].values()) > 0.75
    assert (user.ui.hbar.value, user.ui.mode1.value) == (1, 2)

    def segmented():
        return nodes.labelsFromNode(logic.nodes["segmentation"]).values > 0

    def enclosed():
        return nodes.surfaceFromNode(logic.nodes["reshaped"]).volume

    moved = segmented()
    assert moved.sum() == pytest.approx((names["labels"].values > 0).sum(), rel=0.02)
    assert enclosed() == pytest.approx(moved.sum() * result.labels.voxel_volume, rel=0.1)
    user.click("reset")
    assert (user.ui.hbar.value, user.ui.mode1.value) == (2, 0)
    assert segmented().sum() == (result.labels.values > 0).sum() != moved.sum()
    distance = nodes.volumeFromNode(logic.nodes["distance"])
    assert np.array_equal(distance.values < 0, result.labels.values > 0)
    user.set(slices="density")
    psi = nodes.volumeFromNode(logic.nodes["density"])
    assert (psi.values**2).sum() * psi.voxel_volume == pytest.approx(1, rel=1e-3)

    user.set(view="departure", subject="person 1")
    shown = slicer.util.arrayFromModelPointData(logic.nodes["departure"], models.SHOWN)
    assert np.allclose(shown, result.departure("person 1"))
    user.set(view="groupIndices")
    assert logic.nodes["indices by group"].GetNumberOfRows() == 1 + len(result.structures)
    assert not host.dialogs
