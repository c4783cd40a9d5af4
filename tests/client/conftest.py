import asyncio
import contextlib

import pytest

from enb_scheduler.client import AsyncClient, Client


class _Blocking:
    def __init__(self, client, runner):
        self._client, self._runner = client, runner

    def __getattr__(self, name):
        return lambda *arguments, **keywords: self._runner.run(getattr(self._client, name)(*arguments, **keywords))


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(params=["sync", "async"])
def connect(request, stack):
    """Makes a client of either kind, whose methods block."""

    def connect(url, **options):
        if request.param == "sync":
            return stack.enter_context(Client(url, **options))
        client = _Blocking(AsyncClient(url, **options), stack.enter_context(asyncio.Runner()))
        stack.callback(client.close)
        return client

    return connect
