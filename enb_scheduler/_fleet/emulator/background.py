"""Work that may hang on a cell, and so must hold up neither the fleet nor the exit."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_T = TypeVar("_T")


def in_background(work: Callable[[], _T]) -> Future[_T]:
    """On a daemon thread: an executor's is joined at the exit, and no timeout covers a name look-up."""
    result: Future[_T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as fault:
            result.set_exception(fault)

    threading.Thread(target=run, name="enb-fleet", daemon=True).start()
    return result
