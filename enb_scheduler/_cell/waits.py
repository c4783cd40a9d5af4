"""Requests that wait: for a cycle, for their turn to run one, for a message, or for a while.

Each may be on an event loop of its own, as under Starlette's test client, so nothing here is tied to one loop.
"""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator
from concurrent.futures import Future

from enb_scheduler._cell.outcome import Outcome

Wait = asyncio.Future[Outcome | None]  # None: the wait ended without a cycle.


class Waits:
    def __init__(self) -> None:
        self._for_snapshot: set[Wait] = set()
        self._for_publication: set[Wait] = set()
        self._for_message: set[Wait] = set()
        self._for_closing: set[Wait] = set()
        self._closed, self._lock = False, threading.Lock()
        self._last_turn: Future[None] = Future()
        self._last_turn.set_result(None)

    def __len__(self) -> int:
        """Of those for a cycle or a message."""
        return len(self._for_snapshot) + len(self._for_publication) + len(self._for_message)

    def for_cycle(self, *, using_latest_reports: bool) -> Wait:
        """The next cycle to be published or, if asked, the next whose snapshot is still to be taken."""
        return self._add(self._for_snapshot if using_latest_reports else self._for_publication)

    def for_message(self) -> Wait:
        """Whoever delivers it ends the wait."""
        return self._add(self._for_message)

    def for_closing(self) -> Wait:
        return self._add(self._for_closing)

    def end(self, wait: Wait) -> None:
        with self._lock:
            for waiting in (self._for_snapshot, self._for_publication, self._for_message, self._for_closing):
                waiting.discard(wait)
        _wake(wait, None)

    def snapshot_taken(self) -> None:
        with self._lock:
            self._for_publication |= self._for_snapshot
            self._for_snapshot.clear()

    def publish(self, outcome: Outcome | None) -> None:
        self._wake_all(self._for_publication, outcome)

    def end_all_for_cycles(self) -> None:
        self.snapshot_taken()
        self.publish(None)

    def close(self) -> None:
        self._closed = True
        self.end_all_for_cycles()
        self._wake_all(self._for_message, None)
        self._wake_all(self._for_closing, None)

    @contextlib.asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """One at a time, in order of arrival."""
        own: Future[None] = Future()
        own.set_running_or_notify_cancel()  # So that whoever waits for it cannot cancel it.
        with self._lock:
            before, self._last_turn = self._last_turn, own
        try:
            if not before.done():
                await asyncio.wrap_future(before)
            yield
        finally:
            before.add_done_callback(lambda _: own.set_result(None))

    def _add(self, waiting: set[Wait]) -> Wait:
        wait: Wait = asyncio.get_running_loop().create_future()
        with self._lock:
            waiting.add(wait)
        if self._closed:
            self.end(wait)
        return wait

    def _wake_all(self, waiting: set[Wait], outcome: Outcome | None) -> None:
        with self._lock:
            woken = list(waiting)
            waiting.clear()
        for wait in woken:
            _wake(wait, outcome)


def _wake(wait: Wait, outcome: Outcome | None) -> None:
    if wait.done():
        return
    if wait.get_loop() is asyncio.get_running_loop():
        wait.set_result(outcome)
    else:
        with contextlib.suppress(RuntimeError):  # Its loop has ended.
            wait.get_loop().call_soon_threadsafe(_wake, wait, outcome)
