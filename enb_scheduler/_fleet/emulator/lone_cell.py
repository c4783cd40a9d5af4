"""A fleet's only eNodeB. With no other cell to keep time for, the fleet waits while it is away."""

import time
from concurrent.futures import Future, wait
from functools import partial
from threading import Event

import httpx

from enb_scheduler._fleet.emulator.outage_log import OutageLog, cause_of
from enb_scheduler._fleet.emulator.remote import RemoteCell, leave_all, silence_limit_s
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._support.background import in_background
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._wire.errors import GatewayError


class LoneCell:
    def __init__(self, cell: RemoteCell) -> None:
        self._cell, self._log = cell, OutageLog("the eNodeB")
        self.counts, self.algorithms = cell.counts, cell.algorithms
        self._in_flight: Future[Grants] | None = None
        cell.on_fault(self._note_fault)

    def __call__(self, frame: Frame, reports: Reports, sent: Event) -> Grants:
        asked_s = time.perf_counter()
        self._in_flight = in_background(partial(self._cell, frame, reports, sent))
        answered = wait([self._in_flight], silence_limit_s(self._cell.config)).done
        if not answered and self._cell.config.clock == "realtime":
            self._log.lost("it does not answer", since_s=asked_s)
        grants = self._in_flight.result()
        self._log.served(self.counts["restarts"])
        return grants

    def leave(self) -> None:
        leave_all({self._cell: self._in_flight})

    def _note_fault(self, fault: httpx.TransportError) -> None:
        # Not any fault, since a healthy one may close a connection too.
        if isinstance(fault, httpx.ConnectError | httpx.ConnectTimeout | GatewayError):
            self._log.lost(cause_of(fault))
