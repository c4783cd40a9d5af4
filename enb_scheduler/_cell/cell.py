"""The cell's state between cycles. One thread owns it; only `run_cycle` may happen elsewhere."""

import math
from collections.abc import Sequence

from enb_scheduler._allocation.algorithms.registry import find_algorithm
from enb_scheduler._cell.cycle import run_cycle
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.settings import CellSettings, require_suitable
from enb_scheduler._cell.vehicles import Report, VehicleTable


class PositionNeededError(ValueError):
    def __init__(self, algorithm: str, vehicle_id: str) -> None:
        super().__init__(f"{algorithm} needs a position from every vehicle, and {vehicle_id!r} gave none")


class Cell:
    def __init__(self, settings: CellSettings) -> None:
        self.settings = settings
        self.vehicles = VehicleTable(settings.max_vehicles, settings.expiry_cycles)
        self.published: Outcome = run_cycle(Snapshot(0, settings, [], None), lambda: math.inf)

    def submit(self, reports: Sequence[Report]) -> None:
        _require_positions(self.settings.algorithm, reports)
        self.vehicles.submit(reports)

    def switch_algorithm(self, algorithm: str) -> None:
        """Holds from the next snapshot on."""
        require_suitable(algorithm, self.settings.clock)
        _require_positions(algorithm, [vehicle.report for vehicle in self.vehicles.by_id.values()])
        self.settings = self.settings.model_copy(update={"algorithm": algorithm})

    def take_snapshot(self, cycle: int) -> Snapshot:
        return Snapshot(cycle, self.settings, self.vehicles.take_snapshot(), self.published)

    def step(self) -> Outcome:
        """Run and publish the next cycle on this thread, with no deadline."""
        self.published = run_cycle(self.take_snapshot(self.published.cycle + 1), lambda: math.inf)
        return self.published


def _require_positions(algorithm: str, reports: Sequence[Report]) -> None:
    if find_algorithm(algorithm).needs_positions:
        for report in reports:
            if report.position_m is None:
                raise PositionNeededError(algorithm, report.vehicle_id)
