"""A stored result gives the values that it gave in the release that wrote it."""

import json

import pytest
from stored_values import FIXTURES, VALUES, opened, values


@pytest.mark.parametrize(
    "fixture", sorted(FIXTURES.glob("*/*.zip")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_stored_result_gives_the_same_values(fixture, tmp_path):
    released = json.loads(fixture.with_name(VALUES).read_text())[fixture.stem]
    current = values(opened(fixture, tmp_path))
    for path, expected in released.items():
        if isinstance(expected, list):  # The last is a sum of magnitudes, which sets the scale.
            assert current[path][:-2] == expected[:-2], path
            expected = pytest.approx(expected, rel=0, abs=1e-6 * abs(expected[-1]))
        assert current[path] == expected, path
