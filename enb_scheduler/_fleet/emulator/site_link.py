"""The fleet's link to one cell of several: one exchange at a time, and whether the cell is worth waiting for.

A cell that fails, is overdue or is slow goes out of service. It still gets its vehicles' reports, as probes: nobody
waits for those answers or uses them, but they show when it is fit again.
"""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from statistics import fmean
from threading import Event

import httpx

from enb_scheduler._fleet.emulator.outage_log import OutageLog, cause_of, logger
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._support.background import in_background
from enb_scheduler._traffic.frame import Frame
from enb_scheduler.client import Config, ServiceError

_SETTLING_CYCLES = 10
_SLOW_CYCLES = 5  # In a row. A busy host makes any cell slow now and then.
_MAX_PROBES = 32
_GATEWAY_FAULTS = (502, 504)  # Even in the form of an eNodeB's own refusals, these mean that it is gone.


class SiteLink:
    def __init__(self, name: str, cell: RemoteCell, require_agreement: Callable[[Config], None]) -> None:
        self.cell, self._require_agreement = cell, require_agreement
        self._period_s, self._realtime = cell.config.period_ms / 1000, cell.config.clock == "realtime"
        self._name, self._was_full = name, False
        self._log = OutageLog(f"cell {name!r}", _SETTLING_CYCLES)
        self.in_service = True
        self.in_flight: Future[Grants | str] | None = None  # The grants, or why there are none.
        self.sent = Event()  # The reports of that exchange are on their way.
        self._cause, self._failed = "", False
        self._exchanges_s: deque[float] = deque(maxlen=_SLOW_CYCLES)
        self._served_cycles = self._probes_left = 0
        self._probes_due = 1  # Doubles with each relapse, since every one may cost the other cells a cycle.

    @property
    def awaited(self) -> bool:
        """The manual clock has no deadline, so there even a probe counts."""
        return self.in_service or not self._realtime

    @property
    def answered(self) -> bool:
        in_flight = self.in_flight
        return bool(
            in_flight and in_flight.done() and not in_flight.exception() and isinstance(in_flight.result(), Grants)
        )

    @property
    def usual_exchange_s(self) -> float:
        return fmean(self._exchanges_s or [self._exchange_s()])

    def _exchange_s(self, round_trips: int = 2) -> float:
        """What its last cycle took, with the round trips for the reports and the status."""
        return self.cell.cycle_time_s + round_trips * self.cell.round_trip_s

    def ask(self, frame: Frame, reports: Reports, quickest_s: float) -> None:
        """`quickest_s` is the least `usual_exchange_s` among the cells in service; infinite if there are none."""
        if self.in_flight and self.in_flight.done():
            self._judge_probe(self.in_flight.result(), quickest_s)
            self.in_flight = None
        if not self.in_flight:
            self.sent = Event()
            self.in_flight = in_background(partial(self._exchange, frame, reports, as_probe=not self.in_service))

    def collect(self, quickest_s: float) -> Grants | None:
        """This cycle's grants, if they are here."""
        if self.awaited and self.in_flight:
            if not self.in_flight.done():
                self._suspend("it does not answer in time")
            else:
                answer, self.in_flight = self.in_flight.result(), None
                if isinstance(answer, Grants):
                    self._note_served(quickest_s)
                    return answer
                self._suspend(answer, failed=True)
        self._log.lost(self._cause, certain=self._failed)
        return None

    def _exchange(self, frame: Frame, reports: Reports, as_probe: bool) -> Grants | str:
        try:
            if as_probe:
                self._require_agreement(self.cell.reconnect())
            return self.cell(frame, reports, self.sent)
        except (httpx.TransportError, OSError) as fault:
            return cause_of(fault)
        except ServiceError as fault:
            if fault.status not in _GATEWAY_FAULTS:
                raise
            return f"its proxy answers HTTP {fault.status}"

    def _note_served(self, quickest_s: float) -> None:
        self.in_service = True
        self._log.served(self.cell.counts["restarts"])
        if self.cell.refused and not self._was_full:
            self._was_full = True
            logger.warning("cell %r is full, and turns vehicles away (--max-vehicles)", self._name)
        self._served_cycles += 1
        if self._served_cycles % _SETTLING_CYCLES == 0:
            self._probes_due = max(self._probes_due // 2, 1)
        self._exchanges_s.append(self._exchange_s())
        if len(self._exchanges_s) == _SLOW_CYCLES and self._is_slow(min(self._exchanges_s), quickest_s):
            self._suspend(self._slowness())

    def _suspend(self, cause: str, failed: bool = False) -> None:
        self.in_service, self._cause, self._failed = False, cause, failed
        self._served_cycles = 0
        self._exchanges_s.clear()
        self._probes_left = self._probes_due = min(self._probes_due, _MAX_PROBES)
        self._probes_due *= 2

    def _judge_probe(self, answer: Grants | str, quickest_s: float) -> None:
        if isinstance(answer, str):
            self._cause, self._failed = answer, True
        elif self._is_slow(self._exchange_s(round_trips=3), quickest_s):  # Stricter, or one at the limit would flap.
            self._cause, self._failed = self._slowness(), False
        else:
            self._probes_left -= 1
            self.in_service = self._probes_left <= 0 or math.isinf(quickest_s)

    def _is_slow(self, exchange_s: float, quickest_s: float) -> bool:
        """Slower than the clock, and than the others: where all are slow, the host is."""
        return self._realtime and exchange_s > max(self._period_s, 2 * quickest_s)

    def _slowness(self) -> str:
        return (
            f"it is too slow for a period of {1000 * self._period_s:g} ms, with a round trip of "
            f"{1000 * self.cell.round_trip_s:.0f} ms and a cycle of {1000 * self.cell.cycle_time_s:.0f} ms"
        )
