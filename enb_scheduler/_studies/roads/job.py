"""One run of a study, from start to end."""

import contextlib
import gzip
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from enb_scheduler._studies.roads.comparison import in_words
from enb_scheduler._studies.roads.grant_log import log_grants
from enb_scheduler._studies.roads.packet_log import packet_columns
from enb_scheduler._studies.roads.plan import Run
from enb_scheduler._studies.roads.simulation import Simulation
from enb_scheduler._studies.runner import Progress

# A run's share of the study's logs: rows of CSV, and a line of JSON columns for each period.
GRANTS, PACKETS = "grants.csv.gz", "packets.jsonl.gz"


class Job(NamedTuple):
    run: Run
    logs: Mapping[str, Path | None] = {}  # Where each goes. None hands it back, as another machine must.


class RunResult(NamedTuple):
    summary: dict[str, Any]
    notes: list[str]
    logs: dict[str, bytes]


def simulate_run(job: Job, progress: Progress = lambda share: None) -> RunResult:
    run, simulation = job.run, Simulation._of(job.run)
    cycles = run.traffic.duration_s / run.cell.period_s + 1
    in_memory = {kind: io.BytesIO() for kind, path in job.logs.items() if path is None}
    with contextlib.ExitStack() as stack:
        logs = {
            kind: stack.enter_context(gzip.open(path or in_memory[kind], "wt", 1, "utf-8", newline=""))
            for kind, path in job.logs.items()
        }
        done = 0
        while not simulation.done:
            period = simulation.step()._period
            done += 1
            if GRANTS in logs:
                log_grants(logs[GRANTS], run.labels, run.cell, period.frame, period.grants)
            if PACKETS in logs and period.measured:
                logs[PACKETS].write(msgspec.json.encode(packet_columns(period)).decode() + "\n")
            progress(min(done / cycles, 1))
    packed = {kind: buffer.getvalue() for kind, buffer in in_memory.items()}
    # Without the seed, so that a study says it once for each combination.
    which = ", ".join([run.algorithm, *in_words(tuple(each for each in run.swept if each[0] != "seed"))])
    settling = [f"With {which}: {note}" for note in simulation._fleet.notes_on_settling()]
    return RunResult(simulation.summary() | run.labels, [*simulation._notes, *settling], packed)
