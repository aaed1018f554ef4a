"""SubcorticalShape, worked as a user does."""

import numpy as np
import pytest
from host.user import User

from brainshape.demo.complexes import phantom_complexes
from BrainShapeSlicer import nodes

RIGHT = "right-hippocampus"


def test_from_a_folder_to_a_finding_and_again_without_a_subject(host, tmp_path):
    table = phantom_complexes(tmp_path / "scans", 6)
    table.rename(table.with_name("participants.csv"))
    user = User(host, "SubcorticalShape")
    user.logic.choose("cohort", vertices=100, label_table="freesurfer", workers=1)
    user.set(cohort=table.parent)
    assert "6 scans" in user.ui.contentsLabel.text and "patient (3)" in user.ui.contentsLabel.text
    user.set(structuresSetting=[RIGHT], groupSetting="group")
    user.apply()
    structure = user.logic.result.structures[RIGHT]

    def shown(key):
        return nodes.surfaceFromNode(user.logic.nodes[key]).points

    user.set(view="groups", morph=0)
    assert shown("groups") == pytest.approx(structure.group_means["control"].points, abs=1e-4)
    user.set(morph=1)
    assert shown("groups") == pytest.approx(structure.group_means["patient"].points, abs=1e-4)
    user.set(view="modes", mode=2, deviations=-2)
    assert shown("modes") == pytest.approx(structure.mean.points - 2 * structure.modes[1], abs=1e-4)

    user.set(view="values")
    user.logic.nodes["vertex"].SetNthControlPointPosition(0, *structure.mean.points[17])
    assert user.ui.vertex.value == 17
    plotted = user.logic.nodes["Values at the vertex data 2"].GetTable().GetColumnByName("y")
    patients = [structure.corresponded(f"phantom-{n}").arrays["thickness"][17] for n in (2, 4, 6)]
    assert np.array([plotted.GetValue(row) for row in range(3)]) == pytest.approx(patients)

    user.set(view="quality", subject=f"phantom-3:{RIGHT}")
    assert "scan" in user.logic.nodes
    user.click("excludeSubject")
    assert "To be excluded" in user.ui.summary.text and RIGHT in user.menu("structuresSetting")
    user.apply()
    assert user.logic.result.groups["control"] == ["phantom-1", "phantom-5"] and not host.dialogs
