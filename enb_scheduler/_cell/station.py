"""A cell at work on an event loop: its two clocks, its counters, and those who wait for a cycle."""

import asyncio
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass

from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.cycle import run_cycle
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.settings import CellSettings

# Searches stop this far into the period; the rest is for validation and for the grants to travel.
_SEARCH_SHARE_OF_PERIOD = 0.5
_STALL_PERIODS = 5
_CLOCK_STEP_S = 0.002

logger = logging.getLogger("enb_scheduler")

Wait = asyncio.Future[Outcome | None]  # None: the wait ended without a cycle.


@dataclass
class Counters:
    cycles_run: int = 0
    late_cycles: int = 0  # Ran, but were published after their period had begun.
    missed_cycles: int = 0  # Never ran.
    validation_failures: int = 0
    cycle_time_ms: float = 0.0
    clock_steps: int = 0


class Station:
    """Cycle n grants the period that starts at `valid_from_s(n)`, and is computed in the period before."""

    def __init__(self, settings: CellSettings, others: Mapping[str, Algorithm] | None = None) -> None:
        self.cell = Cell(settings, others)
        self.counters = Counters()
        self.run_id = secrets.token_hex(6)
        self.on_publish: list[Callable[[Outcome], None]] = []
        self._closed = asyncio.Event()
        self._period_s = settings.period_s
        self._first_tick_s = self._last_on_time_s = time.monotonic()
        self._origin_s = time.time() if settings.clock == "realtime" else 0.0
        self._stepping = asyncio.Lock()
        self._allocating: asyncio.Future[Outcome] | None = None
        self._stop_searching_s = self._own_started_s = math.inf
        self._waiting_for_snapshot: set[Wait] = set()
        self._waiting_for_publication: set[Wait] = set()

    def valid_from_s(self, cycle: int) -> float:
        return round((self._origin_s + cycle * self._period_s) * 1e6) / 1e6

    @property
    def stalled(self) -> bool:
        """On the manual clock there is no deadline, so only a user's algorithm that does not return counts."""
        since_s = self._last_on_time_s if self.cell.settings.clock == "realtime" else self._own_started_s
        return time.monotonic() - since_s > _STALL_PERIODS * self._period_s

    @property
    def open_waits(self) -> int:
        return len(self._waiting_for_snapshot) + len(self._waiting_for_publication)

    def wait_for_cycle(self, *, using_latest_reports: bool) -> Wait:
        """The next cycle to be published or, if asked, the next whose snapshot is still to be taken."""
        wait: Wait = asyncio.get_running_loop().create_future()
        (self._waiting_for_snapshot if using_latest_reports else self._waiting_for_publication).add(wait)
        if self._closed.is_set():
            self.end_wait(wait)
        return wait

    def end_wait(self, wait: Wait) -> None:
        self._waiting_for_snapshot.discard(wait)
        self._waiting_for_publication.discard(wait)
        if not wait.done():
            wait.set_result(None)

    async def give_way(self) -> None:
        """For long work on the loop: let the clock tick, and a real-time cycle have the GIL for its search's share."""
        await asyncio.sleep(0)
        left_s = self._stop_searching_s - time.monotonic()
        if self._allocating and not self._allocating.done() and 0 < left_s < math.inf:
            await asyncio.wait([self._allocating], timeout=left_s)

    def close(self) -> None:
        self._closed.set()
        for wait in self._waiting_for_snapshot | self._waiting_for_publication:
            self.end_wait(wait)

    async def step(self) -> Outcome | None:
        """The manual clock. Concurrent calls each get a cycle of their own; None if the station closes first."""
        stepping, closing = asyncio.create_task(self._step_in_turn()), asyncio.create_task(self._closed.wait())
        try:
            await asyncio.wait([stepping, closing], return_when=asyncio.FIRST_COMPLETED)
            return stepping.result() if stepping.done() else None
        finally:
            stepping.cancel()
            closing.cancel()

    async def _step_in_turn(self) -> Outcome:
        async with self._stepping:
            return await self._cycle(self.cell.published.cycle + 1, due_s=math.inf)

    async def keep_time(self) -> None:
        """The real-time clock. Every tick is counted from the first, so error cannot build up."""
        # Start-up took a while, and its ticks were nobody's loss.
        self._first_tick_s, self._origin_s = time.monotonic(), time.time()
        self._last_on_time_s, cycle = self._first_tick_s, 1
        if self.cell.sites:  # All cells count from the Unix epoch.
            self._first_tick_s, self._origin_s = self._first_tick_s - self._origin_s, 0.0
            cycle = self._next_tick(time.monotonic())
        while True:
            tick_s = self._first_tick_s + (cycle - 1) * self._period_s
            await asyncio.sleep(tick_s - time.monotonic())
            now_s = time.monotonic()
            if now_s - tick_s > self._period_s * _SEARCH_SHARE_OF_PERIOD:
                upcoming = self._next_tick(now_s)
            else:
                first_tick_s = self._first_tick_s
                try:
                    await self._cycle(cycle, due_s=tick_s + self._period_s)
                except Exception:
                    logger.exception("cycle %d could not be run", cycle)
                    self.counters.missed_cycles += 1
                cycle += 1
                if abs(self._first_tick_s - first_tick_s) > self._period_s:  # The count has jumped with the wall clock.
                    cycle = self._next_tick(time.monotonic())
                upcoming = max(cycle, self._next_tick(time.monotonic()))
            self.counters.missed_cycles += upcoming - cycle
            cycle = upcoming

    def _follow_the_wall_clock(self) -> None:
        """Ticks keep to the steady clock. Grants are dated by the wall clock, which NTP or a suspend may step."""
        before_s, wall_s, after_s = time.monotonic(), time.time(), time.monotonic()
        step_s = wall_s - (before_s - self._first_tick_s) - self._origin_s
        if abs(step_s) > _CLOCK_STEP_S + (after_s - before_s):  # The thread may have been paused between the readings.
            if self.cell.sites:
                self._first_tick_s -= step_s
            else:
                self._origin_s += step_s
            self.counters.clock_steps += 1
            logger.warning("the wall clock stepped by %+.3f s; grants are dated by the new time", step_s)

    def _next_tick(self, now_s: float) -> int:
        return math.ceil((now_s - self._first_tick_s) / self._period_s) + 1

    async def _cycle(self, cycle: int, due_s: float) -> Outcome:
        started_s = time.monotonic()
        snapshot = self.cell.take_snapshot(cycle)
        self._waiting_for_publication |= self._waiting_for_snapshot
        self._waiting_for_snapshot.clear()
        self._stop_searching_s = due_s - self._period_s * (1 - _SEARCH_SHARE_OF_PERIOD)
        self._allocating = _off_the_loop(snapshot, lambda: self._stop_searching_s - time.monotonic())
        self._own_started_s = started_s if snapshot.algorithm.own else math.inf
        outcome = await self._allocating
        self._own_started_s = math.inf
        if self.cell.settings.clock == "realtime":
            self._follow_the_wall_clock()
        self.cell.published = outcome
        published_s = time.monotonic()
        self.counters.cycles_run += 1
        if published_s > due_s:
            self.counters.late_cycles += 1
        else:
            self._last_on_time_s = published_s
        self.counters.validation_failures += outcome.fallback
        self.counters.cycle_time_ms = (published_s - started_s) * 1000
        for listener in self.on_publish:
            listener(outcome)
        while self._waiting_for_publication:
            wait = self._waiting_for_publication.pop()
            if not wait.done():
                wait.set_result(outcome)
        return outcome


def _off_the_loop(snapshot: Snapshot, seconds_left: Callable[[], float]) -> asyncio.Future[Outcome]:
    """On a daemon thread, because an executor would hold up the exit until a stuck algorithm returned."""
    result: Future[Outcome] = Future()
    result.set_running_or_notify_cancel()

    def work() -> None:
        try:
            result.set_result(run_cycle(snapshot, seconds_left))
        except Exception as fault:
            result.set_exception(fault)

    threading.Thread(target=work, name="enb-cycle", daemon=True).start()
    return asyncio.wrap_future(result)
