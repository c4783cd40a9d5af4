"""Plays each cycle's grants on the air: it loads messages onto them as their subframes pass, and delivers them.

On the manual clock, a step plays its whole period. In real time, a task of its own follows the period in slices, so
that neither a slow nor a failing radio holds up a cycle.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._air.period import AirPeriod
from enb_scheduler._air.tallies.reception import CAUSE_NAMES
from enb_scheduler._api.air.demand import with_demand
from enb_scheduler._api.air.mailbox import Mailbox, Message
from enb_scheduler._api.air.medium import Medium
from enb_scheduler._api.air.post import REASONS, Post
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.station import Station
from enb_scheduler._support.arrays import ratio
from enb_scheduler._support.background import in_background
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.buildings.footprints import buildings_as_given
from enb_scheduler._wire.responses import AirStatus

_SLICE_SUBFRAMES = 20  # Each slice with a message in it costs a pass of the radio, and a request from every listener.

logger = logging.getLogger("enb_scheduler")
_T = TypeVar("_T")


class _Period(NamedTuple):
    snapshot: Snapshot
    outcome: Outcome
    boxes: Sequence[Mailbox]  # In the outcome's rows.
    start_s: float  # As its grants are dated.
    steady_start_s: float


class Player:
    def __init__(self, settings: ServiceSettings, station: Station) -> None:
        if settings.sites:
            raise InputError("--air does not go with --sites, since cells share no state; use one cell")
        self._settings, self._station, self._realtime = settings, station, settings.clock == "realtime"
        self.buildings = buildings_as_given(settings.buildings) if settings.buildings else None
        self._new_medium = partial(Medium, settings, self.buildings and self.buildings.footprints)
        # In real time, a cursor of an earlier process is then behind all of this one's.
        self.post = Post(station.waits, last_cursor=time.time_ns() // 1000 if self._realtime else 0)
        self._task: asyncio.Task[None] | None = None
        self._counting: asyncio.Task[None] | None = None
        # Told of each period once it is counted, with its rows' ids. It gets None for one that was not played.
        self.on_period: Callable[[Outcome, AirPeriod | None, Sequence[str]], None] = lambda *_: None
        self._start_afresh()

    def restart(self) -> None:
        self.post = self.post.after_a_restart()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._medium, self._boxes = self._new_medium(), list[Mailbox]()
        self._due: deque[_Period] = deque(maxlen=2)  # A quick cycle is published before the period before it has begun.
        self._failing = False
        self._links = np.zeros(len(CAUSE_NAMES), np.int64)  # Within the awareness range.
        self._faults = self._skipped_periods = 0

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    @property
    def now_s(self) -> float:
        """The manual clock stands at the start of the period that the next step plays."""
        station = self._station
        return time.time() if self._realtime else station.valid_from_s(station.cell.published.cycle + 1)

    def status(self) -> AirStatus:
        packets, lost = int(self._links.sum()), dict(zip(CAUSE_NAMES[1:], self._links[1:].tolist(), strict=True))
        return AirStatus(
            packets=packets,
            lost=lost,
            loss_ratio=ratio(sum(lost.values()), packets),
            dropped_messages={reason: self.post.dropped[reason] for reason in REASONS},
            skipped_periods=self._skipped_periods,
            faults=self._faults,
        )

    def amend(self, snapshot: Snapshot) -> Snapshot:
        try:
            with self.post.lock:
                self._boxes = self.post.begin_cycle(snapshot.vehicles.attachments.tolist())
                roster = with_demand(snapshot, self._boxes, self.post.cycle, self._station.valid_from_s(snapshot.cycle))
            for vehicle_id, box in zip(roster.vehicle_ids, self._boxes, strict=True):
                if box.inbox.waits:  # It is listening.
                    self._station.cell.vehicles.keep_attached(vehicle_id)
            return replace(snapshot, vehicles=self._medium.with_sensing(roster))
        except Exception:
            self._note_fault()
            self._boxes = []
            return snapshot

    async def play(self, snapshot: Snapshot, outcome: Outcome) -> None:
        start_s = self._station.valid_from_s(outcome.cycle)
        self._skipped_periods += len(self._due) == self._due.maxlen
        self._due.append(_Period(snapshot, outcome, self._boxes, start_s, time.perf_counter() + start_s - time.time()))
        if not self._realtime:
            await self._play_all()
        elif not self._task or self._task.done():
            self._task = asyncio.create_task(self._play_all())

    async def _play_all(self) -> None:
        while self._due:
            period, medium, post = self._due.popleft(), self._medium, self.post
            loaded: dict[int, list[Message]] = {}
            try:
                if period.boxes and not np.isnan(period.outcome.positions_m).all():
                    await self._play(period, medium, post, loaded)
                    self._failing = False
                else:
                    self.on_period(period.outcome, None, ())
            except Exception:
                post.drop([each for block in loaded.values() for each in block if each.status == "queued"], "fault")
                if medium is self._medium:
                    self._note_fault()
                    self._medium = self._new_medium()
                    self.on_period(period.outcome, None, ())

    async def _play(self, period: _Period, medium: Medium, post: Post, loaded: dict[int, list[Message]]) -> None:
        snapshot, outcome, all_boxes, start_s, steady_start_s = period
        pool, allocation = self._settings.resources, outcome.allocation
        subframe_s = pool.subframe_ms(self._settings.period_ms) / 1000
        rows = np.flatnonzero(~np.isnan(outcome.positions_m[:, 0]))
        boxes = [all_boxes[row] for row in rows.tolist()]
        fills = np.array([box.latest is None for box in boxes])
        await self._off_the_loop(partial(medium.begin, snapshot, outcome, rows, fills, start_s))

        first, room_bytes = allocation.subframe[rows], allocation.max_bytes[rows]
        last = np.maximum(first, allocation.retransmission_subframe[rows])
        passed = 0  # Subframes.
        while passed < pool.subframes:
            before = passed
            passed = await self._subframes_passed(steady_start_s, subframe_s, before + _SLICE_SUBFRAMES)
            with post.lock:
                for row in np.flatnonzero((first >= before) & (first < passed)).tolist():
                    begins_s = start_s + first.item(row) * subframe_s
                    if boxes[row].queue and (block := boxes[row].load(room_bytes.item(row), begins_s)):
                        loaded[row] = block
            if ended := sorted((row for row in loaded if before <= last[row] < passed), key=first.item):
                for row, (heard, receivers) in zip(
                    ended, await self._off_the_loop(partial(medium.hear, loaded, ended)), strict=True
                ):
                    post.deliver(loaded[row], heard, [boxes[each].inbox for each in receivers.tolist()])

        with post.lock:
            for row in np.flatnonzero((first < 0) & ~allocation.idle[rows]).tolist():
                for message in boxes[row].queue:
                    message.reason = "paced" if allocation.paced[rows[row]] else "unserved"
            dropped = {row: box.dropped for row, box in enumerate(boxes) if box.dropped}
            for row in dropped:
                boxes[row].dropped = None
        if counting := self._counting:
            self._counting = None
            await counting
        on_air = await self._off_the_loop(partial(medium.end, loaded, dropped))
        if self._realtime:  # Beside the next period, whose messages must not wait for it.
            self._counting = asyncio.create_task(self._count(medium, on_air, outcome, medium.ids))
        else:
            await self._count(medium, on_air, outcome, medium.ids)

    async def _subframes_passed(self, steady_start_s: float, subframe_s: float, at_least: int) -> int:
        """Waits for them. The manual clock's period passes at once."""
        subframes = self._settings.resources.subframes
        if not self._realtime:
            return subframes
        while (passed := (time.perf_counter() - steady_start_s) / subframe_s) < min(at_least, subframes):
            await asyncio.sleep((min(at_least, subframes) - passed) * subframe_s)
        return min(int(passed), subframes)

    async def _count(self, medium: Medium, on_air: AirPeriod, outcome: Outcome, ids: NDArray[Any]) -> None:
        await self._off_the_loop(on_air.count)
        if medium is self._medium:
            self._links += on_air.links[:, 1].sum(axis=0)
            self.on_period(outcome, on_air, ids.tolist())

    def _note_fault(self) -> None:
        """One traceback for a run of faults; ten a second would bury the log."""
        self._faults += 1
        if not self._failing:
            logger.exception("the air failed, and its messages of this period are dropped; grants go on")
        self._failing = True

    async def _off_the_loop(self, work: Callable[[], _T]) -> _T:
        await self._station.give_way()  # The grants come first, and two threads would only fight for the GIL.
        return await asyncio.wrap_future(in_background(work, "enb-air"))
