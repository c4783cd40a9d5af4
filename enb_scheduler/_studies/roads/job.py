"""One run of a study, from start to end."""

import gzip
import io
from pathlib import Path
from typing import Any, NamedTuple

from enb_scheduler._studies.roads.grant_log import log_grants
from enb_scheduler._studies.roads.plan import Run
from enb_scheduler._studies.roads.simulation import Simulation
from enb_scheduler._studies.runner import Progress


class RunResult(NamedTuple):
    summary: dict[str, Any]
    notes: list[str]
    grants_gzip: bytes


def simulate_run(run: Run, progress: Progress = lambda share: None) -> RunResult:
    simulation = Simulation._of(run)
    done, cycles, packed = 0, run.traffic.duration_s / run.cell.period_s + 1, io.BytesIO()
    with gzip.open(run.log_to if isinstance(run.log_to, Path) else packed, "wt", 1, "utf-8", newline="") as log:
        while not simulation.done:
            period, done = simulation.step()._period, done + 1
            if run.log_to:
                log_grants(log, simulation._labels, run.cell, period.frame, period.grants)
            progress(min(done / cycles, 1))
    return RunResult(simulation.summary(), simulation._notes, packed.getvalue())
