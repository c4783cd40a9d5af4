"""The exchange with one running eNodeB in each cycle: reports out, grants back, and its counters."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

import httpx
import numpy as np

from enb_scheduler._background import in_background
from enb_scheduler._cell.explanation import PACED
from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler._fleet.exchange import Grants, Reports, as_sent
from enb_scheduler._sidelink.sizing import NO_MCS
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._wire.errors import GatewayError, is_full
from enb_scheduler._wire.responses import SHARING_WOULD_SERVE
from enb_scheduler.client import Client, Config, Grant, Report, Schedule, ServiceError

_LOOP_COUNTERS = ("cycles_run", "late_cycles", "missed_cycles", "validation_failures")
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
        self._last_seen: tuple[str, int, int] | None = None  # The run, its cycle, and those it had missed by then.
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

    def __call__(self, frame: Frame, arrived: Reports) -> Grants:
        prefix = self._prefix
        reports = [
            Report(prefix + each[0], each[1] and [prefix + name for name in each[1]], *each[2:])
            for each in as_sent(arrived)
        ]
        ids = [prefix + name for name in frame.ids]
        try:
            self._detach_all_but(set(ids))
            head, grants = self._grants_for(reports, len(ids))
            while head.run_id != self._status.run_id:
                # The new process may have seen only some of the reports, or none.
                self.count_cycles()
                head, grants = self._grants_for(reports, len(ids))
            self.count_cycles()
        except httpx.TransportError:
            self._reachable = False
            raise
        self._count_skipped(head)
        if self.goes_on_when_full:
            self._taken = {grant.vehicle_id for grant in grants}
        if isinstance(head, Schedule):
            self.algorithms[head.algorithm] = None
        return _in_order(head.cycle, grants, ids)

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
        with contextlib.suppress(httpx.TransportError, ServiceError):
            self._detach_all_but(set())

    def count_cycles(self) -> None:
        asked_s = time.monotonic()
        before, self._status = self._status, self._client.status()
        self.round_trip_s, self._reachable = time.monotonic() - asked_s, True
        restarted = before.run_id != self._status.run_id
        self.counts["restarts"] += restarted
        for name in _LOOP_COUNTERS:
            self.counts[name] += getattr(self._status, name) - (0 if restarted else getattr(before, name))

    def _grants_for(self, reports: list[Report], vehicles: int) -> tuple[Schedule | Grant, Sequence[Grant]]:
        """One cycle's, made from exactly these reports, so that the audit judges them by the right positions."""
        crowded, cause = bool(self.refused), ""
        for _ in range(_MAX_FAILED_TRIES):
            if self._leaving:
                raise ConnectionError("the fleet has left")
            try:
                return self._exchange(self._admitted(reports) if crowded else reports, vehicles)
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

    def _exchange(self, reports: list[Report], vehicles: int) -> tuple[Schedule | Grant, Sequence[Grant]]:
        if not self._own_connections or not reports:
            schedule = self._client.report_batch(reports, wait=self._realtime) or self._client.step()
            return schedule, schedule.grants
        grants = self._own_connections.report(reports, wait=self._realtime)
        if self._realtime and len(grants) == vehicles and len({(each.run_id, each.cycle) for each in grants}) == 1:
            return grants[0], grants
        # A tick fell between the reports, or some were lost on purpose.
        schedule = self._client.schedule() if self._realtime else self._client.step()
        return schedule, schedule.grants

    def _admitted(self, reports: list[Report]) -> list[Report]:
        """A full cell refuses a batch whole, so its newcomers ask one by one."""
        admitted, refused = [], set()
        for report in reports:
            try:
                if report.vehicle_id not in self._taken:
                    self._client.report(report)
                admitted.append(report)
            except ServiceError as fault:
                if not is_full(fault):
                    raise
                refused.add(report.vehicle_id.removeprefix(self._prefix))
        self.refused = refused
        return admitted

    def _count_skipped(self, head: Schedule | Grant) -> None:
        """Cycles that the service ran and the fleet did not see."""
        now = head.run_id, head.cycle, self._status.missed_cycles
        if self._last_seen and self._last_seen[0] == now[0]:
            self.counts["skipped"] += now[1] - self._last_seen[1] - 1 - (now[2] - self._last_seen[2])
        self._last_seen = now
        self.counts["seen"] += 1

    def _detach_all_but(self, present: set[str]) -> None:
        if self._own_connections:
            self._own_connections.close_all_but(present)
        for vehicle_id in self._attached - present:
            self._client.detach(vehicle_id)
            self._attached.discard(vehicle_id)
        self._attached = present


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


def _in_order(cycle: int, grants: Sequence[Grant], ids: list[str]) -> Grants:
    by_id = {grant.vehicle_id: grant for grant in grants}
    ours = [by_id.get(name) for name in ids]
    granted = [grant if grant and grant.status == "granted" else None for grant in ours]
    copies = [grant.retransmission if grant else None for grant in granted]
    return Grants(
        cycle,
        subframe=np.array([grant.subframe if grant else -1 for grant in granted], dtype=np.intp),
        subchannel=np.array([grant.subchannel if grant else -1 for grant in granted], dtype=np.intp),
        subchannel_count=np.array([grant.subchannel_count or 1 if grant else 0 for grant in granted], dtype=np.intp),
        rate_bps=np.array([grant.rate_bps if grant else 0.0 for grant in granted]),
        mcs=np.array([grant.mcs if grant and grant.mcs is not None else NO_MCS for grant in granted], dtype=np.intp),
        retransmission_subframe=np.array([copy.subframe if copy else -1 for copy in copies], dtype=np.intp),
        retransmission_subchannel=np.array([copy.subchannel if copy else -1 for copy in copies], dtype=np.intp),
        sci=[grant.sci if grant else None for grant in granted],
        retransmission_sci=[copy.sci if copy else None for copy in copies],
        idle=np.array([grant is not None and grant.status == "idle" for grant in ours], dtype=bool),
        known=np.array([grant is not None for grant in ours], dtype=bool),
        paced=np.array([grant is not None and grant.reason == PACED for grant in ours], dtype=bool),
        handovers={row: grant.handover_to for row, grant in enumerate(ours) if grant and grant.handover_to},
        sharing_would_serve=sum(SHARING_WOULD_SERVE in grant.reason for grant in ours if grant and grant.reason),
    )
