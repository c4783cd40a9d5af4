"""Drives a fleet against a running eNodeB, one frame for each cycle."""

import os
import sys
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any, get_args

from enb_scheduler._cell.settings import CellSettings, Clock, PoolName
from enb_scheduler._fleet.emulator.lone_cell import LoneCell
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.emulator.remote_sites import RemoteSites
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.measures.recent import RecentFigures
from enb_scheduler._fleet.period import Period
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._support.arrays import ratio
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traffic import Traffic
from enb_scheduler.client import Config


def _lower_priority() -> None:
    """A service on the same cores must not be made late by its own emulator."""
    if sys.platform == "linux":  # Where this is for the calling thread alone.
        os.nice(10)


def _cell_settings(config: Config) -> dict[str, Any]:
    """Those that a fleet goes by. A guess at a later release's pool or clock would give wrong figures."""
    for name, known in (("pool", PoolName), ("clock", Clock)):
        if (value := getattr(config, name)) not in get_args(known):
            raise InputError(f"the eNodeB has the {name} {value!r}, which this emulator does not know; upgrade it")
    return config.model_dump(include=CellSettings.model_fields.keys() - {"algorithm", "site", "group_subchannel"})


class Emulator:
    def __init__(
        self,
        cell: RemoteCell | RemoteSites,
        traffic: Traffic,
        settings: FleetSettings,
        seed: int,
        awareness_range_m: float | None = None,
    ) -> None:
        self._cell = cell if isinstance(cell, RemoteSites) else LoneCell(cell)
        self.config, self._recent = cell.config, RecentFigures()
        reported = _cell_settings(cell.config)
        if awareness_range_m is not None:
            reported["awareness_range_m"] = awareness_range_m
        self._roaming = cell.roaming if isinstance(cell, RemoteSites) else None
        sites = self._roaming.sites if self._roaming else None
        in_real_time = cell.config.clock == "realtime"
        self.fleet = Fleet(traffic, settings, CellSettings(**reported), seed, sites, senses_late=in_real_time)

    @property
    def algorithm(self) -> str:
        return ", ".join(self._cell.algorithms) or self.config.algorithm

    def run(
        self, on_period: Callable[[Period], None] = lambda period: None
    ) -> Generator[tuple[Frame, Grants], None, None]:
        """Yields after each cycle, and calls `on_period` once its packets are counted, which is a cycle later.

        However it ends, the vehicles leave the cell.
        """
        fleet, uncounted = self.fleet, None
        try:
            with ThreadPoolExecutor(1, initializer=_lower_priority) as worker:
                while not fleet.done:
                    reports, sent = fleet.reports, Event()
                    try:  # Wherever Ctrl-C falls, the worker must not be left waiting, since it is joined.
                        catching_up = worker.submit(self._catch_up_after, sent)
                        grants = self._cell(fleet.frame, reports, sent)
                    finally:
                        sent.set()
                    catching_up.result()
                    counted, uncounted = uncounted, fleet.step(grants)
                    if counted:
                        on_period(counted)
                    yield uncounted.frame, grants
        finally:
            self._cell.leave()
            if uncounted:
                uncounted.count()
                on_period(uncounted)

    def _catch_up_after(self, sent: Event) -> None:
        """Any sooner, it would take the GIL from the reports, which have a tick to catch."""
        sent.wait()
        self.fleet.catch_up()

    def in_brief(self) -> str:
        totals = self.fleet.totals() | {"missed_cycles": self._cell.counts["missed_cycles"]}
        return self._recent.in_brief(totals, self._roaming.without_cell_now if self._roaming else None)

    def summary(self) -> dict[str, Any]:
        counts = self._cell.counts
        service_cycles = counts["cycles_run"] + counts["missed_cycles"]
        return {
            "algorithm": self.algorithm,
            **self.fleet.labels,
            **self.fleet.summary(),
            **(self._roaming.summary() | self._roaming.outage_summary() if self._roaming else {}),
            "service_cycles": service_cycles,
            "missed_cycles": counts["missed_cycles"],
            "late_cycles": counts["late_cycles"],
            "on_time_ratio": ratio(counts["cycles_run"] - counts["late_cycles"], service_cycles),
            "cut_short_cycles": counts["cut_short_cycles"],
            "cut_short_ratio": ratio(counts["cut_short_cycles"], counts["cycles_run"]),
            "validation_failures": counts["validation_failures"],
            "restarts": counts["restarts"],
            "kept_up_ratio": ratio(counts["seen"], counts["seen"] + max(counts["skipped"], 0)),
        }
