"""The cell's state between cycles. One thread owns it; only `run_cycle` may happen elsewhere."""

import math
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace

from enb_scheduler._allocation.algorithms.registry import FALLBACK, REGISTRY, find_algorithm, name_of, unknown
from enb_scheduler._allocation.inputs.history import UserState
from enb_scheduler._allocation.result import remembering
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.cycle import run_cycle
from enb_scheduler._cell.faults import Faults
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.reports import Reports, without_position
from enb_scheduler._cell.settings import CellSettings, require_suitable
from enb_scheduler._cell.sites import Sites
from enb_scheduler._cell.vehicles import Roster, VehicleTable
from enb_scheduler._support.errors import InputError


class PositionNeededError(InputError):
    def __init__(self, algorithm: str, vehicle_id: str) -> None:
        super().__init__(f"{algorithm} needs a position from every vehicle, and {vehicle_id!r} gave none")


class Cell:
    def __init__(
        self,
        settings: CellSettings,
        others: Mapping[str, Algorithm] | None = None,
        strict: bool = False,
        sites: Sites | None = None,
    ) -> None:
        """`others` may be switched to as well. With `strict`, a user's algorithm gets no fallback.

        `sites` stands in for the file that the settings would name.
        """
        self.settings, self._strict = settings, strict
        self.algorithm = name_of(settings.algorithm)
        own = {**(others or {}), self.algorithm: find_algorithm(settings.algorithm)}
        self.algorithms = ChainMap({name: each for name, each in own.items() if name not in REGISTRY}, REGISTRY)
        if ((settings.sites or sites) is None) != (settings.site is None):
            raise InputError("--sites and --site go together")
        self.sites = Sites(settings.sites) if settings.sites else sites
        self._border = None
        if self.sites and settings.site is not None:
            self._border = self.sites.border(settings.site, settings.resources.subframes, settings.cluster_range_m)
        self.vehicles = VehicleTable(settings.resources, settings.max_vehicles, settings.expiry_cycles)
        self.faults = Faults()
        nothing_yet = Snapshot(0, settings, self.algorithm, FALLBACK, self.vehicles.roster(), None)
        self.published = self._last = self._blank = run_cycle(nothing_yet, lambda: math.inf)

    def submit(self, reports: Reports) -> None:
        self.require_positions(self.algorithm, reports)
        self.vehicles.submit(reports)

    def switch_algorithm(self, name: str) -> None:
        """Among those loaded at the start. Holds from the next snapshot on."""
        if name not in self.algorithms:
            raise InputError(unknown(name, self.algorithms))
        require_suitable(name, self.algorithms[name], self.settings.clock)
        self.require_positions(name, self.vehicles.roster())
        self.algorithm = name

    def take_snapshot(self, cycle: int) -> Snapshot:
        vehicles = self.vehicles.take_snapshot()
        denied = self.faults.take_denied(vehicles.vehicle_ids) if self.faults.pending else frozenset()
        return self.snapshot_of(cycle, vehicles, denied)

    def snapshot_of(self, cycle: int, vehicles: Roster, denied: frozenset[str]) -> Snapshot:
        algorithm = self.algorithms[self.algorithm]
        strict = self._strict and algorithm.own
        return Snapshot(
            cycle, self.settings, self.algorithm, algorithm, vehicles, self._last, strict, self._border, denied
        )

    def publish(self, outcome: Outcome) -> None:
        self.published = self._last = outcome

    def step(self) -> Outcome:
        """Run and publish the next cycle on this thread, with no deadline."""
        self.publish(run_cycle(self.take_snapshot(self.published.cycle + 1), lambda: math.inf))
        return self.published

    def empty(self) -> None:
        """Back to the start. Only the last grants are remembered, so that no pair shares a subframe twice running."""
        self.vehicles.clear()
        # A copy, since answers are cached by outcome, and name the run.
        self.algorithm, self.published = self._blank.algorithm, replace(self._blank)
        self._last = replace(
            self._last, allocation=remembering(self._last.allocation, gains=None, user_state=UserState())
        )

    def require_positions(self, algorithm: str, reports: Reports) -> None:
        if (self.sites or self.algorithms[algorithm].needs_positions) and (lacking := without_position(reports)):
            raise PositionNeededError("one cell of several" if self.sites else algorithm, lacking[0])
