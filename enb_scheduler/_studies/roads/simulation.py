"""One run of `simulate`: the service's cell and the emulator's fleet, joined without HTTP."""

from typing import Any, NamedTuple

from enb_scheduler._arrays import carry_over
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.settings import CellSettings, LinkSettings
from enb_scheduler._cell.vehicles import Report
from enb_scheduler._fleet.exchange import Grants, Reports, Scheduler, as_sent
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.mode4 import Mode4
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings
from enb_scheduler._traffic.frame import Frame, rows_in
from enb_scheduler._traffic.traffic import Traffic

MODE_4 = "mode-4"


class Run(NamedTuple):
    algorithm: str
    seed: int
    traffic: Traffic
    cell: CellSettings
    fleet: FleetSettings
    keep_probability: float = 0.0
    keep_grants: bool = False


class RunResult(NamedTuple):
    summary: dict[str, Any]
    notes: list[str]
    cycles: list[tuple[Frame, Grants]]  # Empty unless asked for.


def simulate_run(run: Run) -> RunResult:
    settings, fleet_settings = run.cell, run.fleet
    if run.algorithm == MODE_4:  # It needs no reports, grants or positions, but it does sense.
        fleet_settings = run.fleet._replace(faults=FaultSettings(sensing_error_db=run.fleet.faults.sensing_error_db))
    fleet = Fleet(run.traffic, fleet_settings, settings, run.seed)
    scheduler: Scheduler
    if run.algorithm == MODE_4:
        scheduler = Mode4(fleet, run.keep_probability, run.seed)
    else:
        own = {"algorithm": run.algorithm, "seed": run.seed, "clock": "manual"}
        own |= run.fleet.radio.model_dump(include=set(LinkSettings.model_fields))
        scheduler = _CellScheduler(CellSettings(**settings.model_dump() | own))
    cycles = [cycle for cycle in fleet.drive(scheduler) if run.keep_grants]
    faults = {"validation_failures": scheduler.fallbacks if isinstance(scheduler, _CellScheduler) else None}
    return RunResult({"algorithm": run.algorithm} | fleet.labels | fleet.summary() | faults, fleet.notes, cycles)


class _CellScheduler:
    def __init__(self, settings: CellSettings) -> None:
        self._cell = Cell(settings)
        self.fallbacks = 0

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        cell = self._cell
        for vehicle_id in cell.vehicles.by_id.keys() - set(frame.ids):
            cell.vehicles.detach(vehicle_id)
        cell.submit([Report(each[0], each[1] or (), *each[2:]) for each in as_sent(reports)])
        outcome = cell.step()
        self.fallbacks += outcome.fallback
        rows, allocation = rows_in(outcome.vehicle_ids, frame.ids), outcome.allocation
        return Grants(
            outcome.cycle,
            carry_over(allocation.subframe, rows, -1),
            carry_over(allocation.subchannel, rows, -1),
            carry_over(allocation.subchannel_count, rows, 0),
            carry_over(allocation.rate_bps, rows, 0),
            sci=[outcome.sci[row] if row >= 0 else None for row in rows.tolist()],
            idle=carry_over(allocation.idle, rows, False),
            known=rows >= 0,
            sharing_would_serve=int(outcome.sharing_would_serve.sum()),
        )
