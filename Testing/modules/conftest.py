"""The test host. It starts on import, since a module cannot be imported without it."""

import sys

import pytest
from host.application import CHECKOUT, Host

HOST = Host()
sys.path.append(str(CHECKOUT))


@pytest.fixture
def host():
    """The host, with an empty scene."""
    yield HOST
    HOST.reset()
