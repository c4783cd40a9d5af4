"""The exchange with one running eNodeB in each cycle: reports out, grants back, and its counters."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from functools import partial
from threading import Event
from typing import Any

import httpx
import numpy as np

from enb_scheduler._fleet.emulator import questions
from enb_scheduler._fleet.emulator.answers import Answer
from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._support.background import in_background
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._wire.calls import Call, T
from enb_scheduler._wire.errors import GatewayError, is_full
from enb_scheduler.client import Client, Config, ServiceError

_LOOP_COUNTERS = ("cycles_run", "late_cycles", "missed_cycles", "cut_short_cycles", "validation_failures")
_MAX_FAILED_TRIES = 100  # While the service itself answers.
# All come of a restart or a stall, and sending the reports again cures both.
_TRANSIENT_FAULTS = (TimeoutError, ConnectionError, httpx.RemoteProtocolError, httpx.ReadError, GatewayError)
_SILENCE_LIMIT_S = 2.0  # Beyond two periods.
_LAST_EXCHANGE_S = 0.3
_LEAVING_S, _MIN_DETACHES = 1.0, 25  # The end of a run waits for a cell while it takes this many in that time.


class RemoteCell:
    def __init__(self, client: Client, own_connections: OwnConnections | None = None, prefix: str = "") -> None:
        """Without `own_connections`, reports go in one batch."""
        self._client, self._own_connections, self._prefix = client, own_connections, prefix
        self.config, self._status = client.config(), client.status()
        self._realtime = self.config.clock == "realtime"
        self._attached: set[str] = set()
        self.goes_on_when_full = False  # A lone cell's refusal ends the run.
        self._taken: set[str] = set()  # Those that the cell held in the last exchange.
        self.refused: set[str] = set()  # Those for whom it had no room then, by the fleet's own ids.
        self._reachable, self._leaving = True, False
        self.round_trip_s = 0.0  # Of the last request for the status.
        self._last_seen: tuple[str, int] | None = None  # The run, and its cycle.
        self.counts: Counter[str] = Counter()
        self.algorithms: dict[str, None] = {}

    @property
    def cycle_time_s(self) -> float:
        return self._status.cycle_time_ms / 1000

    @property
    def attached_vehicles(self) -> int:
        return len(self._attached)

    def on_fault(self, listener: Callable[[httpx.TransportError], None]) -> None:
        """It also hears of those that the client rides out."""
        self._client._on_fault = listener

    def __call__(self, frame: Frame, arrived: Reports, sent: Event) -> Grants:
        """Sets `sent` once the reports are on their way. Until then, other threads should leave it the GIL."""
        reports, ids = questions.with_prefix(arrived, self._prefix), [self._prefix + name for name in frame.ids]
        run_id, present = self._status.run_id, set(ids)
        self._attached |= present
        if self._own_connections:
            self._own_connections.close_all_but(present)
        try:
            answer = None
            if self._realtime and self._last_seen and not self.refused:
                answer = self._in_a_hurry(reports, present, sent)
            # After a restart, the new process may have seen only some of the reports, or none.
            while answer is None or answer.run_id != run_id:
                self._detach_all_but(present)
                answer = self._grants_for(reports, len(ids), sent)
                run_id = self._status.run_id
                self.count_cycles()
        except httpx.TransportError:
            self._reachable = False
            raise
        finally:
            sent.set()
        self._count_skipped(answer)
        if self.goes_on_when_full:
            self._taken = set(answer.grants.vehicle_id)
        if answer.algorithm:
            self.algorithms[answer.algorithm] = None
        return answer.in_order(ids)

    def reconnect(self) -> Config:
        """After an absence."""
        self._last_seen = None
        self.count_cycles()
        return self._client.config()

    def leave(self, after: Future[Any] | None) -> None:
        """`after` is the last exchange, which may still be under way."""
        self._leaving = True
        if after:
            wait([after], _LAST_EXCHANGE_S)
        if not self._reachable:  # There is nobody to take leave of.
            self._attached = set()
        if self._own_connections:
            self._own_connections.close_all_but(())
        with contextlib.suppress(httpx.TransportError, ServiceError):
            if self._realtime and self._reachable and after and after.done():
                self.count_cycles()  # The last count was taken before the last cycle.
            self._detach_all_but(set())

    def count_cycles(self) -> None:
        asked_s = time.perf_counter()
        before, self._status = self._status, self._client.status()
        self.round_trip_s, self._reachable = time.perf_counter() - asked_s, True
        restarted = before.run_id != self._status.run_id
        self.counts["restarts"] += restarted
        for name in _LOOP_COUNTERS:
            self.counts[name] += getattr(self._status, name) - (0 if restarted else getattr(before, name))
        if self._last_seen and not restarted:  # The fleet cannot have skipped those that never ran.
            self.counts["skipped"] -= self._status.missed_cycles - before.missed_cycles

    def _in_a_hurry(self, reports: Reports, present: set[str], sent: Event) -> Answer | None:
        """The reports go first, to catch the next tick; the rest is done while they wait. None if that failed."""

        def errands() -> None:
            self._detach_all_but(present)
            self.count_cycles()

        def on_sent() -> None:
            if not running:  # The client may send again.
                running.append(in_background(errands, "enb-errands"))
            sent.set()

        running: list[Future[None]] = []
        answer = None
        try:
            answer = self._exchange(reports, len(present), on_sent)
        except _TRANSIENT_FAULTS:
            pass
        except ServiceError as fault:
            if not is_full(fault):  # Those who leave may make room.
                raise
        finally:
            wait(running)
        on_sent()  # A client with a transport of its own does not tell.
        running[0].result()
        return answer

    def _grants_for(self, reports: Reports, vehicles: int, sent: Event) -> Answer:
        """One cycle's, made from exactly these reports, so that the audit judges them by the right positions."""
        crowded, cause = bool(self.refused), ""
        for _ in range(_MAX_FAILED_TRIES):
            if self._leaving:
                raise ConnectionError("the fleet has left")
            try:
                return self._exchange(self._admitted(reports) if crowded else reports, vehicles, sent.set)
            except _TRANSIENT_FAULTS as fault:
                cause = str(fault)
            except ServiceError as fault:
                if not (is_full(fault) and self.goes_on_when_full):
                    raise
                if crowded:  # It has lost some of those that it had taken.
                    self._taken = set()
                crowded, cause = True, str(fault)
            self.count_cycles()  # Raises if the service is gone for good.
        raise ConnectionError(f"the eNodeB answers, but takes no reports or runs no cycles: {cause}")

    def _exchange(self, reports: Reports, vehicles: int, on_sent: Callable[[], None]) -> Answer:
        if not self._own_connections or not reports.frame.ids:
            return self._ask(questions.batch(reports, self._realtime, on_sent)) or self._ask(questions.STEP)
        grants = self._own_connections.report(questions.one_by_one(reports), self._realtime, on_sent)
        if self._realtime and len(grants) == vehicles and len({(each.run_id, each.cycle) for each in grants}) == 1:
            return Answer.of(grants[0], grants)
        # A tick fell between the reports, or some were lost on purpose.
        return self._ask(questions.SCHEDULE if self._realtime else questions.STEP)

    def _ask(self, call: Call[T]) -> T:
        return self._client._run(self._client._ask(call))

    def _admitted(self, reports: Reports) -> Reports:
        """A full cell refuses a batch whole, so its newcomers ask one by one."""
        admitted, refused = [], set()
        for row, report in enumerate(questions.one_by_one(reports)):
            try:
                if report.vehicle_id not in self._taken:
                    self._client.report(report)
                admitted.append(row)
            except ServiceError as fault:
                if not is_full(fault):
                    raise
                refused.add(report.vehicle_id.removeprefix(self._prefix))
        self.refused = refused
        return reports.only(np.array(admitted, np.intp))

    def _count_skipped(self, answer: Answer) -> None:
        """Cycles that the fleet did not see."""
        if self._last_seen and self._last_seen[0] == answer.run_id:
            self.counts["skipped"] += answer.cycle - self._last_seen[1] - 1
        self._last_seen = answer.run_id, answer.cycle
        self.counts["seen"] += 1

    def _detach_all_but(self, present: set[str]) -> None:
        for vehicle_id in self._attached - present:
            self._client.detach(vehicle_id)
            self._attached.discard(vehicle_id)


def silence_limit_s(config: Config) -> float:
    """On the real-time clock, a cell that is silent for this long is not merely busy."""
    return _SILENCE_LIMIT_S + 2 * config.period_ms / 1000


def leave_all(last_exchanges: Mapping[RemoteCell, Future[Any] | None]) -> None:
    """Gives up on a frozen or slow cell. The vehicles that are left in it expire there."""
    leaving = {in_background(partial(cell.leave, after)): cell for cell, after in last_exchanges.items()}
    while leaving:
        before = {cell: cell.attached_vehicles for cell in leaving.values()}
        leaving = {
            each: leaving[each]
            for each in wait(leaving, _LEAVING_S).not_done
            if before[leaving[each]] - leaving[each].attached_vehicles >= _MIN_DETACHES
        }
