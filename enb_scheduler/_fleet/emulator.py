"""Drives a fleet against a running eNodeB, one frame for each cycle."""

from collections.abc import Generator
from typing import Any

from enb_scheduler._arrays import ratio
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.lone_cell import LoneCell
from enb_scheduler._fleet.recent import RecentFigures
from enb_scheduler._fleet.remote import RemoteCell
from enb_scheduler._fleet.remote_sites import RemoteSites
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traffic import Traffic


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
        told = cell.config.model_dump(include=CellSettings.model_fields.keys() - {"algorithm", "site"})
        if awareness_range_m is not None:
            told["awareness_range_m"] = awareness_range_m
        self._roaming = cell.roaming if isinstance(cell, RemoteSites) else None
        self.fleet = Fleet(
            traffic, settings, CellSettings(**told), seed, self._roaming.sites if self._roaming else None
        )

    @property
    def algorithm(self) -> str:
        return ", ".join(self._cell.algorithms) or self.config.algorithm

    def run(self) -> Generator[tuple[Frame, Grants], None, None]:
        """Yields after each cycle. However it ends, the vehicles leave the cell."""
        try:
            yield from self.fleet.drive(self._cell, remote=True)
        finally:
            self._cell.leave()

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
            "validation_failures": counts["validation_failures"],
            "restarts": counts["restarts"],
            "kept_up_ratio": ratio(counts["seen"], counts["seen"] + max(counts["skipped"], 0)),
        }
