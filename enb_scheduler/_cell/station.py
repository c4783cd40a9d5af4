"""A cell at work on an event loop: its two clocks, and its counters."""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Protocol

from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.cycle import run_cycle
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.recording.deadline import Deadline
from enb_scheduler._cell.recording.recorder import Recorder
from enb_scheduler._cell.rehearsal import rehearse
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.waits import Waits
from enb_scheduler._cell.watchdog import Watchdog
from enb_scheduler._support.background import in_background

# Searches stop this far into the period; the rest is for validation and for the grants to travel.
_SEARCH_SHARE_OF_PERIOD, _LEAST_SEARCH_SHARE = 0.5, 0.25
# The time kept after the search, over what the rest of the cycle took last. The grants and the next reports must
# travel in it too, and all of that grows with the fleet.
_FINISHING_MARGIN = 6
_FALLBACK_SHARE = 0.2  # At least this much of the period is kept from a user's algorithm.
_STALL_PERIODS = 5
_CLOCK_STEP_S = 0.002
_WALL_TICK_S = time.get_clock_info("time").resolution  # Up to 15.6 ms on Windows.

logger = logging.getLogger("enb_scheduler")


@dataclass
class Counters:
    cycles_run: int = 0
    late_cycles: int = 0  # Ran, but were published after their period had begun.
    missed_cycles: int = 0  # Never ran.
    cut_short_cycles: int = 0  # A search left work undone for lack of time.
    validation_failures: int = 0
    cycle_time_ms: float = 0.0
    clock_steps: int = 0


class Air(Protocol):
    """Whoever plays the radio for the cell. Neither method may raise."""

    def amend(self, snapshot: Snapshot) -> Snapshot: ...
    async def play(self, snapshot: Snapshot, outcome: Outcome) -> None: ...


class Station:
    """Cycle n grants the period that starts at `valid_from_s(n)`, and is computed in the period before."""

    def __init__(self, settings: CellSettings, others: Mapping[str, Algorithm] | None = None) -> None:
        self.cell = Cell(settings, others)
        self.counters, self.waits = Counters(), Waits()
        self.run_id = _new_run_id()
        self.on_publish: list[Callable[[Outcome], None]] = []
        self.recorder: Recorder | None = None
        self.air: Air | None = None
        self._period_s = settings.period_s
        self._watchdogs = {name: Watchdog(name, settings.period_s) for name in self.cell.algorithms}
        self._fallback_s = 0.0  # From giving up on a user's algorithm to publishing, when that last happened.
        self._first_tick_s = self._last_on_time_s = time.perf_counter()
        self._origin_s = time.time() if settings.clock == "realtime" else 0.0
        self._last_tick = self._ticks_before_run = 0  # A restart counts its cycles anew, on the same ticks.
        self._allocating: Future[Outcome] | None = None
        self._stop_searching_s = self._own_started_s = math.inf
        self._finishing_s = 0.0  # From the last cycle's deadline to its end.

    def valid_from_s(self, cycle: int) -> float:
        return round((self._origin_s + (self._ticks_before_run + cycle) * self._period_s) * 1e6) / 1e6

    @property
    def stalled(self) -> bool:
        """On the manual clock there is no deadline, so only a user's algorithm that does not return counts."""
        since_s = self._last_on_time_s if self.cell.settings.clock == "realtime" else self._own_started_s
        return time.perf_counter() - since_s > _STALL_PERIODS * self._period_s

    async def give_way(self) -> None:
        """For long work on the loop: let the clock tick, and a real-time cycle have the GIL for its search's share."""
        await asyncio.sleep(0)
        left_s = self._stop_searching_s - time.perf_counter()
        if self._allocating and not self._allocating.done() and 0 < left_s < math.inf:
            await asyncio.wait([asyncio.wrap_future(self._allocating)], timeout=left_s)

    def restart(self) -> None:
        """As if the process had been started again: an empty cell, under a new run id."""
        self.cell.empty()
        self.counters, self.run_id = Counters(), _new_run_id()
        if not self.cell.sites:
            self._ticks_before_run = self._last_tick
        self.waits.end_all_for_cycles()

    async def step(self) -> Outcome | None:
        """The manual clock. Concurrent calls each get a cycle of their own; None if the run ends first."""
        stepping, closing = asyncio.create_task(self._step_in_turn()), self.waits.for_closing()
        try:
            await asyncio.wait([stepping, closing], return_when=asyncio.FIRST_COMPLETED)
            return stepping.result() if stepping.done() else None
        finally:
            stepping.cancel()
            self.waits.end(closing)

    async def _step_in_turn(self) -> Outcome | None:
        async with self.waits.turn():
            return await self._cycle(self.cell.published.cycle + 1, due_s=math.inf)

    async def keep_time(self) -> None:
        """The real-time clock. Every tick is counted from the first, so error cannot build up."""
        if self._last_tick:  # An app's lifespan may be run twice, and its cycles cannot count on.
            self._last_tick = 0
            self.restart()
        rehearse(self.cell.settings, every_size=bool(self.air))
        # Start-up took a while, and its ticks were nobody's loss.
        self._first_tick_s, self._origin_s = time.perf_counter(), time.time()
        self._last_on_time_s, cycle = self._first_tick_s, 1
        if self.cell.sites:  # All cells count from the Unix epoch.
            self._first_tick_s, self._origin_s = self._first_tick_s - self._origin_s, 0.0
            cycle = self._next_tick(time.perf_counter())
        while True:
            tick_s = self._first_tick_s + (cycle - 1) * self._period_s
            await asyncio.sleep(tick_s - time.perf_counter())
            now_s = time.perf_counter()
            if now_s - tick_s > self._period_s * _SEARCH_SHARE_OF_PERIOD:
                upcoming = self._next_tick(now_s)
            else:
                first_tick_s, self._last_tick = self._first_tick_s, cycle
                try:
                    await self._cycle(cycle - self._ticks_before_run, due_s=tick_s + self._period_s)
                except Exception:
                    logger.exception("cycle %d could not be run", cycle)
                    self.counters.missed_cycles += 1
                cycle += 1
                if abs(self._first_tick_s - first_tick_s) > self._period_s:  # The count has jumped with the wall clock.
                    cycle = self._next_tick(time.perf_counter())
                upcoming = max(cycle, self._next_tick(time.perf_counter()))
            self.counters.missed_cycles += upcoming - cycle
            cycle = upcoming

    def _follow_the_wall_clock(self) -> None:
        """Ticks keep to the steady clock. Grants are dated by the wall clock, which NTP or a suspend may step."""
        before_s, wall_s, after_s = time.perf_counter(), time.time(), time.perf_counter()
        step_s = wall_s - (before_s - self._first_tick_s) - self._origin_s
        # The thread may have been paused between the readings.
        if abs(step_s) > _CLOCK_STEP_S + _WALL_TICK_S + (after_s - before_s):
            if self.cell.sites:
                self._first_tick_s -= step_s
            else:
                self._origin_s += step_s
            self.counters.clock_steps += 1
            logger.warning("the wall clock stepped by %+.3f s; grants are dated by the new time", step_s)

    def _next_tick(self, now_s: float) -> int:
        return math.ceil((now_s - self._first_tick_s) / self._period_s) + 1

    def _search_share(self) -> float:
        """Of the period, for work that can wait."""
        share = 1 - _FINISHING_MARGIN * self._finishing_s / self._period_s
        return min(max(share, _LEAST_SEARCH_SHARE), _SEARCH_SHARE_OF_PERIOD)

    async def _cycle(self, cycle: int, due_s: float) -> Outcome | None:
        started_s, run_id = time.perf_counter(), self.run_id
        self.waits.snapshot_taken()
        snapshot = self.cell.take_snapshot(cycle)
        if self.air:
            snapshot = self.air.amend(snapshot)
        self._stop_searching_s = stop_s = due_s - self._period_s * (1 - self._search_share())
        deadline = Deadline(lambda: stop_s - time.perf_counter())
        give_up_s = due_s - min(max(2 * self._fallback_s, _FALLBACK_SHARE * self._period_s), self._period_s / 2)
        if snapshot.algorithm.own and due_s < math.inf:
            watched = self._watchdogs[snapshot.algorithm_name].watching(
                snapshot.algorithm, give_up_s, deadline.note_overdue
            )
            snapshot = replace(snapshot, algorithm=watched)
        self._allocating = _off_the_loop(snapshot, deadline.noting if self.recorder else deadline.seconds_left)
        self._own_started_s = started_s if snapshot.algorithm.own else math.inf
        outcome = await asyncio.wrap_future(self._allocating)
        self._own_started_s = math.inf
        if run_id != self.run_id:
            return None
        if self.cell.settings.clock == "realtime":
            self._follow_the_wall_clock()
        self.cell.publish(outcome)
        published_s = time.perf_counter()
        self._finishing_s = published_s - stop_s
        if deadline.overdue:
            self._fallback_s = published_s - (give_up_s if published_s > give_up_s else started_s)
        self.counters.cycles_run += 1
        if published_s > due_s:
            self.counters.late_cycles += 1
        else:
            self._last_on_time_s = published_s
        self.counters.cut_short_cycles += outcome.cut_short
        self.counters.validation_failures += outcome.fallback
        self.counters.cycle_time_ms = (published_s - started_s) * 1000
        for listener in self.on_publish:
            listener(outcome)
        if self.recorder:
            self.recorder.add(run_id, snapshot, outcome, deadline)
        if self.air:
            await self.air.play(snapshot, outcome)
        if run_id != self.run_id:
            return None
        self.waits.publish(outcome)
        return outcome


def _new_run_id() -> str:
    return secrets.token_hex(6)


def _off_the_loop(snapshot: Snapshot, seconds_left: Callable[[], float]) -> Future[Outcome]:
    return in_background(lambda: run_cycle(snapshot, seconds_left), "enb-cycle")
