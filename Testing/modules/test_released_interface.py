"""A program written against any release keeps working. See Testing/interface.py."""

import interface
import pytest

RELEASES = interface.releases()


@pytest.mark.parametrize("version", RELEASES)
@pytest.mark.parametrize("part", ["library", "commands"])
def test_every_released_name_argument_and_flag_is_still_there(version, part):
    assert list(interface.breaches(RELEASES[version][part], getattr(interface, part)())) == []


@pytest.mark.parametrize("version", RELEASES)
def test_every_released_logic_keeps_its_methods_and_tasks(host, version):
    released = RELEASES[version]["modules"]
    current = {module: interface.logic(host, module) for module in released}
    assert list(interface.breaches(released, current)) == []


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda source, target, settings=None, job=None, *, notes=None, more=1: 0, False),
        (lambda target, source, settings=None, *, notes=None: 0, True),
        (lambda source, target, settings, *, notes=None: 0, True),
        (lambda source, target, settings=None: 0, True),
    ],
    ids=["added", "reordered", "required", "removed"],
)
def test_only_an_optional_addition_to_a_signature_passes(changed, breaks):
    released = interface.signature(lambda source, target, settings=None, *, notes=None: 0)
    assert any(interface.breaches(released, interface.signature(changed))) == breaks
