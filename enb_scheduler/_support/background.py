"""Work that may hang, such as an algorithm or a name look-up, and must hold up neither its caller nor the exit."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_T = TypeVar("_T")


def in_background(work: Callable[[], _T], thread_name: str = "enb-fleet") -> Future[_T]:
    """On a daemon thread, because an executor's is joined at the exit."""
    result: Future[_T] = Future()
    result.set_running_or_notify_cancel()  # A thread cannot be cancelled, so its future must not be either.

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as fault:
            result.set_exception(fault)

    threading.Thread(target=run, name=thread_name, daemon=True).start()
    return result
