"""One run of `simulate`: the service's cell and the emulator's fleet, joined without HTTP."""

from typing import Any, NamedTuple

from enb_scheduler._arrays import Floats
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.vehicles import Report
from enb_scheduler._fleet.fleet import Fleet, Scheduler
from enb_scheduler._fleet.grants import Grants
from enb_scheduler._fleet.mode4 import Mode4
from enb_scheduler._fleet.radios import RadioSettings
from enb_scheduler._traffic.frame import Frame, rows_in
from enb_scheduler._traffic.traffic import Traffic

MODE_4 = "mode-4"


class Run(NamedTuple):
    algorithm: str
    seed: int
    traffic: Traffic
    cell: CellSettings
    radio: RadioSettings
    keep_probability: float = 0.0
    keep_grants: bool = False


class RunResult(NamedTuple):
    summary: dict[str, Any]
    notes: list[str]
    cycles: list[tuple[Frame, Grants]]  # Empty unless asked for.


def simulate_run(run: Run) -> RunResult:
    settings = run.cell
    fleet = Fleet(run.traffic, run.radio, settings.resources, settings.period_s, settings.cluster_range_m, run.seed)
    scheduler: Scheduler
    if run.algorithm == MODE_4:
        scheduler = Mode4(settings.resources, run.keep_probability, run.seed, lambda: fleet.air)
    else:
        own = {"algorithm": run.algorithm, "seed": run.seed, "clock": "manual"}
        scheduler = _CellScheduler(CellSettings(**settings.model_dump() | own))
    cycles = [cycle for cycle in fleet.drive(scheduler) if run.keep_grants]
    faults = {"validation_failures": scheduler.fallbacks if isinstance(scheduler, _CellScheduler) else None}
    return RunResult({"algorithm": run.algorithm} | fleet.labels | fleet.summary() | faults, fleet.notes, cycles)


class _CellScheduler:
    def __init__(self, settings: CellSettings) -> None:
        self._cell = Cell(settings)
        self.fallbacks = 0

    def __call__(self, frame: Frame, sinr_db: Floats) -> Grants:
        cell = self._cell
        for vehicle_id in cell.vehicles.by_id.keys() - set(frame.ids):
            cell.vehicles.detach(vehicle_id)
        vehicles = zip(frame.vehicles(), sinr_db, strict=True)
        cell.submit([Report(name, clusters or (), at_m, values) for (name, clusters, at_m), values in vehicles])
        outcome = cell.step()
        self.fallbacks += outcome.fallback
        rows, allocation = rows_in(outcome.vehicle_ids, frame.ids), outcome.allocation
        return Grants(outcome.cycle, allocation.subframe[rows], allocation.subchannel[rows], allocation.rate_bps[rows])
