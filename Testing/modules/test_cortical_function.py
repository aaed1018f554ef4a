"""The CorticalFunction module's views and scene inputs."""

import re

import numpy as np
import pytest
import slicer
from host.user import User

from brainshape import InputError
from brainshape.demo import cingulate, retinotopy
from brainshape.io.point_sets import read_shape
from brainshape.pipeline.cohort import read_cohort
from brainshape.signals.smoothing import Smoother
from BrainShapeSlicer import InputFiles, models, nodes
from Utilities.extension import ROOT


@pytest.fixture
def user(host):
    yield User(host, "CorticalFunction")
    assert not host.dialogs


@pytest.fixture
def samples(user):
    from CorticalFunctionLib import samples

    return samples


def shown(node):
    return slicer.util.arrayFromModelPointData(node, models.SHOWN)


def test_the_documented_example_and_live_smoothing(user):
    user.click("sampleButton")
    page = (ROOT / "docs/cortical-function.md").read_text("utf-8")
    names = {"slicer": slicer}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    result = user.logic.result
    assert user.ui.width.value == 12
    assert shown(user.logic.nodes["smoothed"]) == pytest.approx(names["smoothed"], abs=1e-3)
    user.set(width=4)
    expected = Smoother(result.surface, 4)(result.values[:, 0])
    assert shown(user.logic.nodes["smoothed"]) == pytest.approx(expected, abs=1e-3)
    user.set(view="basis", function=7)
    function = result.basis.spectrum.functions[:, 6]
    assert np.corrcoef(shown(user.logic.nodes["region"]), function)[0, 1] > 0.9999


def test_there_is_a_surface_to_trace_on(user):
    user.set(task="trace")
    user.click("sampleButton")
    first = user.ui.surface.currentNode()
    assert first.GetDisplayVisibility()
    user.click("sampleButton")
    assert not first.GetDisplayVisibility()


def test_dragging_the_scotoma_moves_its_zone(user, samples):
    sheet = retinotopy.folded_sheet()
    user.logic.run("maps", surface=samples.addModel(sheet, "with its own arrays"))
    user.set(view="scotoma", form="whole")
    field, corners = (user.logic.nodes[key] for key in ("field", "scotoma"))
    centre = nodes.surfaceFromNode(field).centre

    def zone_eccentricity():
        labels = user.logic.nodes["cortex"].GetPolyData().GetCellData().GetArray(models.SHOWN)
        return np.median(sheet.arrays["eccentricity"][sheet.faces[np.asarray(labels) == 0]])

    before = zone_eccentricity()
    for index, point in enumerate(nodes.currentPositions(corners)):
        corners.SetNthControlPointPosition(index, *(centre + (point - centre) / 2))
    assert zone_eccentricity() == pytest.approx(before / 2, rel=0.15)


def test_a_traced_curve_joins_a_cohort_in_the_scene(user, samples, tmp_path):
    groove = cingulate.strip()
    first, second = (samples.addModel(groove, name) for name in ("s1", "s10"))
    ends = groove.points[[4, -5]]
    marks = [samples.addMarkups(ends + shift, name) for shift, name in enumerate(("s1 a", "s10 a"))]
    user.logic.run("trace", surface=first, points=marks[0])
    user.click("keepCurve")
    (curve,) = slicer.util.getNodesByClass("vtkMRMLMarkupsCurveNode")
    assert curve.GetName().startswith("s1")
    inputs = {"subjects": [first, second], "secondGroup": [second], "markups": [*marks, curve]}
    table, *flags = user.logic.arguments("subjects", inputs, InputFiles(tmp_path))
    one, other = read_cohort(table)
    assert (one["group"], other["group"], flags) == ("first", "second", ["--group", "group"])
    assert read_shape(other.file("landmarks")).points == pytest.approx(ends + 1)
    assert read_shape(one.file("curves")).points[:, 0] == pytest.approx(-6, abs=1e-3)
    assert other.optional_file("curves") is None
    with pytest.raises(InputError, match="s10: 0 point lists"):
        user.logic.arguments("subjects", inputs | {"markups": marks[:1]}, InputFiles(tmp_path))
