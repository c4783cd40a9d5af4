"""Drives a fleet against a running eNodeB, one frame for each cycle."""

import contextlib
from collections import Counter
from collections.abc import Generator
from typing import Any

import httpx
import numpy as np

from enb_scheduler._arrays import ratio
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants, Reports, as_sent
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traffic import Traffic
from enb_scheduler._wire.responses import SHARING_WOULD_SERVE
from enb_scheduler.client import Client, Report, Schedule, ServiceError

_LOOP_COUNTERS = ("cycles_run", "late_cycles", "missed_cycles", "validation_failures")


class Emulator:
    def __init__(
        self,
        client: Client,
        traffic: Traffic,
        settings: FleetSettings,
        seed: int,
        *,
        batch: bool = True,
        prefix: str = "",
        awareness_range_m: float | None = None,
    ) -> None:
        self._client, self._batch, self._prefix = client, batch, prefix
        self.config = config = client.config()
        cell = config.model_dump(include=CellSettings.model_fields.keys() - {"algorithm"})
        if awareness_range_m is not None:
            cell["awareness_range_m"] = awareness_range_m
        self.fleet = Fleet(traffic, settings, CellSettings(**cell), seed)
        self._attached: set[str] = set()
        self._status = client.status()
        self._loop: Counter[str] = Counter()
        self._algorithms: dict[str, None] = {}

    def run(self) -> Generator[tuple[Frame, Grants], None, None]:
        """Yields after each cycle. However it ends, the vehicles leave the cell."""
        try:
            yield from self.fleet.drive(self._exchange)
            self._count_cycles()
        except httpx.TransportError:
            self._attached.clear()  # There is nobody to take leave of.
            raise
        finally:
            with contextlib.suppress(httpx.TransportError, ServiceError):
                self._detach_all_but(set())

    def summary(self) -> dict[str, Any]:
        loop = self._loop
        return {
            "algorithm": ", ".join(self._algorithms) or self.config.algorithm,
            **self.fleet.labels,
            **self.fleet.summary(),
            "service_cycles": loop["cycles_run"] + loop["missed_cycles"],
            "missed_cycles": loop["missed_cycles"],
            "late_cycles": loop["late_cycles"],
            "on_time_ratio": ratio(
                loop["cycles_run"] - loop["late_cycles"], loop["cycles_run"] + loop["missed_cycles"]
            ),
            "validation_failures": loop["validation_failures"],
            "restarts": loop["restarts"],
        }

    def _exchange(self, frame: Frame, arrived: Reports) -> Grants:
        reports, ids = self._reports(arrived), [self._prefix + name for name in frame.ids]
        self._detach_all_but(set(ids))
        schedule = self._schedule_for(reports)
        while schedule.run_id != self._status.run_id:
            # The new process may have seen only some of the reports, or none.
            self._count_cycles()
            schedule = self._schedule_for(reports)
        self._count_cycles()
        self._algorithms[schedule.algorithm] = None
        status = {grant.vehicle_id: grant.status for grant in schedule.grants}
        reasons = {grant.vehicle_id: grant.reason for grant in schedule.grants}
        granted = {grant.vehicle_id: grant for grant in schedule.grants if grant.status == "granted"}
        ours = [granted.get(name) for name in ids]
        return Grants(
            schedule.cycle,
            subframe=np.array([grant.subframe if grant else -1 for grant in ours], dtype=np.intp),
            subchannel=np.array([grant.subchannel if grant else -1 for grant in ours], dtype=np.intp),
            subchannel_count=np.array([grant.subchannel_count or 1 if grant else 0 for grant in ours], dtype=np.intp),
            sci=[grant.sci if grant else None for grant in ours],
            idle=np.array([status.get(name) == "idle" for name in ids], dtype=bool),
            rate_bps=np.array([grant.rate_bps if grant else 0.0 for grant in ours]),
            known=np.array([name in status for name in ids], dtype=bool),
            sharing_would_serve=sum((reasons.get(name) or "").endswith(SHARING_WOULD_SERVE) for name in ids),
        )

    def _schedule_for(self, reports: list[Report]) -> Schedule:
        """A schedule made from exactly these reports, so that the audit judges it by the right positions."""
        realtime = self.config.clock == "realtime"
        while True:
            # Both come of a restart or a stall, and sending the reports again cures both.
            with contextlib.suppress(TimeoutError, httpx.RemoteProtocolError, httpx.ReadError):
                if self._batch or not reports:
                    schedule = self._client.report_batch(reports, wait=realtime)
                    return schedule or self._client.step()
                for report in reports:
                    self._client.report(report, wait=realtime and report is reports[-1])
                return self._client.schedule() if realtime else self._client.step()
            self._count_cycles()  # Raises if the service is gone for good.

    def _reports(self, arrived: Reports) -> list[Report]:
        prefix = self._prefix
        return [
            Report(prefix + each[0], each[1] and [prefix + cluster for cluster in each[1]], *each[2:])
            for each in as_sent(arrived)
        ]

    def _detach_all_but(self, present: set[str]) -> None:
        for vehicle_id in self._attached - present:
            self._client.detach(vehicle_id)
        self._attached = present

    def _count_cycles(self) -> None:
        before, self._status = self._status, self._client.status()
        restarted = before.run_id != self._status.run_id
        self._loop["restarts"] += restarted
        for name in _LOOP_COUNTERS:
            self._loop[name] += getattr(self._status, name) - (0 if restarted else getattr(before, name))
