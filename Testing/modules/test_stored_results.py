"""What users stored with any release opens whole. See Testing/fixtures/keep.py."""

import zipfile
from functools import cached_property
from pathlib import Path

import pytest
from host.user import User

import brainshape
from brainshape.io.results import FORMAT_VERSION
from brainshape.studies.table import STUDIES
from BrainShapeSlicer.selftest import everyView
from Utilities.extension import modules

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_every_kind_of_result_has_a_fixture():
    kept = {path.stem for path in FIXTURES.glob(f"format-{FORMAT_VERSION}/*.zip")}
    assert kept == {kind for study in STUDIES for kind in study.results}


@pytest.mark.parametrize(
    "fixture", sorted(FIXTURES.glob("*/*.zip")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_stored_result_opens_in_python_and_in_its_module(host, fixture, tmp_path):
    with zipfile.ZipFile(fixture) as archive:
        archive.extractall(tmp_path)
    result = brainshape.open_result(tmp_path)
    assert result.kind == fixture.stem and result.report.is_file()
    for name in dir(result):
        if isinstance(getattr(type(result), name, None), property | cached_property):
            getattr(result, name)
    (name,) = (n for n in modules() if result.kind in getattr(host.load(n), f"{n}Logic").kinds)
    logic = host.widget(name).logic
    assert logic.open(tmp_path)
    assert all(logic.nodes for _ in everyView(logic)) and not host.dialogs


@pytest.mark.parametrize("scene", sorted(FIXTURES.glob("*/pair.mrb")), ids=lambda p: p.parent.name)
def test_a_stored_scene_opens_with_its_view_and_its_maps(host, scene):
    user = User(host, "StriatalMapping")
    host.open_scene(scene)
    assert user.ui.eigenfunction.value == 3
    user.set(eigenfunction=4, view="checkerboard")
    assert user.logic.result.mapping.quality["round_trip_mm"] < 1 and not host.dialogs
