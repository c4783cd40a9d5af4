"""The `enodeb` fixture. Every pytest run in the environment imports this file, so it imports nothing heavy."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from enb_scheduler._pytest_plugin.fixture import Enodeb


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "enodeb(**settings): settings of the enodeb fixture, as the flags of `serve`")


@pytest.fixture
def enodeb(request: pytest.FixtureRequest) -> Iterator["Enodeb"]:
    """A fresh eNodeB on a free loopback port and the manual clock. Set it up with @pytest.mark.enodeb(**settings)."""
    from enb_scheduler._pytest_plugin.fixture import running_enodeb

    marks = list(request.node.iter_markers("enodeb"))  # The test's own first, then its class's and its module's.
    if any(mark.args for mark in marks):
        raise TypeError("pytest.mark.enodeb takes keywords only, as in enodeb(subframes=10)")
    with running_enodeb(**{name: value for mark in reversed(marks) for name, value in mark.kwargs.items()}) as running:
        yield running
