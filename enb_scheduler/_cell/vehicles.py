"""The table of attached vehicles and their latest reports."""

import itertools
from collections.abc import Sequence

import msgspec

from enb_scheduler._arrays import Floats
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY

MAX_CYCLE = 2**53


class Report(msgspec.Struct, frozen=True, gc=False):
    """A report that has been checked."""

    vehicle_id: str
    clusters: Sequence[str]
    position_m: tuple[float, float] | None
    sinr_db: Floats | None  # (L, K), NaN where not sensed. None leaves the last one standing.
    message_bytes: int | None = None  # None: the cell's own setting.
    priority: int = DEFAULT_PRIORITY
    arrival_ms: float | None = None
    sensed_cycle: int | None = None  # Goes with `sinr_db`.


class Vehicle(msgspec.Struct, frozen=True, gc=False):
    """Replaced, never changed, so that a snapshot is just a list of these."""

    attachment: int  # New each time an id attaches, so that it inherits nothing from before it left.
    report: Report
    reported_at: int  # How many snapshots had been taken.


class CellFullError(ValueError):
    pass


class VehicleTable:
    def __init__(self, max_vehicles: int, expiry_cycles: int) -> None:
        self.by_id: dict[str, Vehicle] = {}
        self._max_vehicles = max_vehicles
        self._expiry_cycles = expiry_cycles
        self._attachments = itertools.count()
        # Age counts cycles that ran, not ticks, so a stall cannot expire a report that was never used.
        self._snapshots = 0
        self._last_batch: Sequence[Report] = ()

    def submit(self, reports: Sequence[Report]) -> None:
        """Take all of `reports`, in order, or none."""
        newcomers = {report.vehicle_id for report in reports if report.vehicle_id not in self.by_id}
        if len(self.by_id) + len(newcomers) > self._max_vehicles:
            raise CellFullError(
                f"the cell takes at most {self._max_vehicles} vehicles; "
                f"it has {len(self.by_id)}, and this would add {len(newcomers)}"
            )
        for report in reports:
            known = self.by_id.get(report.vehicle_id)
            if known and report.sinr_db is None:
                report = msgspec.structs.replace(
                    report, sinr_db=known.report.sinr_db, sensed_cycle=known.report.sensed_cycle
                )
            attachment = known.attachment if known else next(self._attachments)
            self.by_id[report.vehicle_id] = Vehicle(attachment, report, self._snapshots)
        if len(reports) > 1:
            self._let_go(self._last_batch)
            self._last_batch = reports

    def _let_go(self, batch: Sequence[Report]) -> None:
        """A batch's values stay where they arrived, but one silent vehicle must not keep them all in memory."""
        for report in batch:
            known = self.by_id.get(report.vehicle_id)
            if known and known.report.sinr_db is report.sinr_db and report.sinr_db is not None:
                own = msgspec.structs.replace(known.report, sinr_db=report.sinr_db.copy())
                self.by_id[report.vehicle_id] = msgspec.structs.replace(known, report=own)

    def detach(self, vehicle_id: str) -> None:
        self.by_id.pop(vehicle_id, None)

    def take_snapshot(self) -> list[Vehicle]:
        """Drop the expired, and list the rest by id: the order of arrival must not shape a schedule."""
        self._snapshots += 1
        oldest = self._snapshots - self._expiry_cycles
        self.by_id = {name: vehicle for name, vehicle in self.by_id.items() if vehicle.reported_at >= oldest}
        return [self.by_id[name] for name in sorted(self.by_id)]
