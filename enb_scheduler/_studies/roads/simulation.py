"""One run of `simulate`: the service's cell and the emulator's fleet, joined without HTTP."""

import gzip
import io
import pickle
import sys
from pathlib import Path
from typing import Any, Literal, NamedTuple

from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings, LinkSettings
from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.exchange import Grants, Reports, Scheduler, as_sent
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.local import grants_of
from enb_scheduler._fleet.mode4 import Mode4
from enb_scheduler._fleet.roaming import Roaming
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings
from enb_scheduler._studies.roads.grant_log import log_grants
from enb_scheduler._studies.runner import Progress
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traffic import Traffic

MODE_4 = "mode-4"


class Run(NamedTuple):
    algorithm: str
    seed: int
    traffic: Traffic
    cell: CellSettings
    fleet: FleetSettings
    keep_probability: float = 0.0
    own_function: bytes | None = None  # Pickled, if the algorithm is a user's.
    swept: tuple[tuple[str, float], ...] = ()
    log_to: Path | Literal["result"] | None = None  # A worker on another machine must hand its grants back.


class RunResult(NamedTuple):
    summary: dict[str, Any]
    notes: list[str]
    grants_gzip: bytes


def simulate_run(run: Run, progress: Progress = lambda share: None) -> RunResult:
    fleet_settings = run.fleet
    if run.algorithm == MODE_4:  # It needs no reports, grants or positions, but it does sense.
        fleet_settings = run.fleet._replace(faults=FaultSettings(sensing_error_db=run.fleet.faults.sensing_error_db))
    sites = Sites(run.cell.sites) if run.cell.sites else None
    fleet = Fleet(run.traffic, fleet_settings, run.cell, run.seed, sites)
    cells = (
        [] if run.algorithm == MODE_4 else [_CellScheduler(run, name) for name in (sites.names if sites else [None])]
    )
    roaming = sites and Roaming(sites, lambda asked: [cell(*own) for cell, own in zip(cells, asked, strict=True)])
    scheduler: Scheduler = (roaming or cells[0]) if cells else Mode4(fleet, run.keep_probability, run.seed)
    labels = {"algorithm": run.algorithm} | dict(run.swept) | fleet.labels
    cycles, packed = run.traffic.duration_s / run.cell.period_s + 1, io.BytesIO()
    with gzip.open(run.log_to if isinstance(run.log_to, Path) else packed, "wt", 1, "utf-8", newline="") as log:
        for done, (frame, grants) in enumerate(fleet.drive(scheduler), start=1):
            if run.log_to:
                log_grants(log, labels, run.cell, frame, grants)
            progress(min(done / cycles, 1))
    faults = {"validation_failures": sum(cell.fallbacks for cell in cells) if cells else None}
    return RunResult(
        labels | fleet.summary() | (roaming.summary() if roaming else {}) | faults, fleet.notes, packed.getvalue()
    )


class _CellScheduler:
    def __init__(self, run: Run, site: str | None) -> None:
        # The default limit guards a service, and there is none here.
        own = {
            "algorithm": pickle.loads(run.own_function) if run.own_function else run.algorithm,
            "seed": run.seed,
            "site": site,
            "clock": "manual",
            "max_vehicles": sys.maxsize
            if run.cell.max_vehicles == CellSettings().max_vehicles
            else run.cell.max_vehicles,
        }
        radio = run.fleet.radio.model_dump(include=set(LinkSettings.model_fields))
        self._cell = Cell(CellSettings(**dict(run.cell) | radio | own), strict=True)
        self.fallbacks = 0

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        cell = self._cell
        for vehicle_id in cell.vehicles.ids() - set(frame.ids):
            cell.vehicles.detach(vehicle_id)
        cell.submit([Report(each[0], each[1] or (), *each[2:]) for each in as_sent(reports)])
        outcome = cell.step()
        self.fallbacks += outcome.fallback
        return grants_of(cell, outcome, frame.ids)
