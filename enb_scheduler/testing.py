"""A real eNodeB inside your own process, for tests."""

from contextlib import AbstractContextManager
from typing import Any

from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.server import Server

__all__ = ["embedded_enodeb"]


def embedded_enodeb(**settings: Any) -> AbstractContextManager[str]:
    """Serve on a free loopback port for the length of a `with` block, which gets the address.

    `settings` are the flags of `enb-scheduler serve`, as in `subframes=10`. The clock is manual unless
    you say `clock="realtime"`. ENB_* variables are not read.
    """
    return Server(ServiceSettings(**{"clock": "manual", "port": 0, **settings})).in_background()
