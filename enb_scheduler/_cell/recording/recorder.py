"""Writes a recording on a thread of its own, so that no disk can hold up a grant."""

import logging
import queue
import re
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.recording import format
from enb_scheduler._cell.recording.deadline import Deadline
from enb_scheduler._cell.report_rules import ReportLimits
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.vehicles import Roster

_MAX_BACKLOG_BYTES = 256 * 2**20
_BYTES_BESIDE_THE_SINR = 4096
_CLOSING_S = 3.0

logger = logging.getLogger("enb_scheduler")


class Recorder:
    def __init__(self, path: Path, cell: Cell, limits: ReportLimits, run_id: str) -> None:
        """In a folder, it makes a file of its own. Raises OSError with the cause."""
        name = re.sub(r"[^\w-]", "_", cell.settings.site or "enodeb")[:40]
        self.path = path / f"{name}-{run_id}.rec" if path.is_dir() else path
        self.stopped = False
        self._file = _create(self.path, format.FIRST_LINE + format.as_frame(_header(cell, limits)))
        self._backlog: queue.SimpleQueue[tuple[Roster, Callable[[format.Vehicles], format.Cycle]] | None]
        self._backlog = queue.SimpleQueue()
        self._added_bytes = self._written_bytes = 0  # Each has one thread that writes to it.
        self._writer = threading.Thread(target=self._write_all, name="enb-recorder", daemon=True)
        self._writer.start()

    def add(self, run_id: str, snapshot: Snapshot, outcome: Outcome, deadline: Deadline) -> None:
        if self.stopped:
            return
        if self._added_bytes - self._written_bytes > _MAX_BACKLOG_BYTES:
            self._stop(f"the disk is too slow, and is {_MAX_BACKLOG_BYTES // 2**20} MiB behind")
            return
        allocation = outcome.allocation
        # An algorithm that does not keep real time has a clock of its own, which we cannot see.
        ended_by_itself = snapshot.algorithm.keeps_real_time or allocation.proven_optimal
        cycle = partial(
            format.Cycle,
            run_id,
            outcome.cycle,
            outcome.algorithm,
            denied=sorted(outcome.denied),
            clock_readings_s=deadline.readings_s,
            effort_known=deadline.all_noted and ended_by_itself,
            fallback=outcome.fallback,
            overdue=deadline.overdue,
            grants=format.pack_grants(allocation),
            sum_rate_bps=float(allocation.rate_bps.sum()),
        )
        self._added_bytes += _size_bytes(snapshot.vehicles)
        self._backlog.put((snapshot.vehicles, cycle))

    def flush(self) -> None:
        """Waits a bounded time for what has been added."""
        give_up_s = time.perf_counter() + _CLOSING_S
        while self._writer.is_alive() and self._written_bytes < self._added_bytes:
            if time.perf_counter() > give_up_s:
                logger.error("the recording %s lacks its last cycles: the disk is too slow", self.path)
                return
            time.sleep(0.002)

    def close(self) -> None:
        if not self.stopped:
            self.flush()
        self._backlog.put(None)

    def _write_all(self) -> None:
        last = None
        try:
            with self._file:
                while entry := self._backlog.get():
                    roster, cycle = entry
                    self._file.write(format.as_frame(cycle(format.pack_vehicles(roster, last))))
                    self._file.flush()
                    last = roster
                    self._written_bytes += _size_bytes(roster)
        except Exception as fault:
            self._stop(getattr(fault, "strerror", None) or repr(fault))
            while not self._backlog.empty():
                self._backlog.get()

    def _stop(self, cause: str) -> None:
        """For good: the cycles after a gap could not be played."""
        if not self.stopped:
            self.stopped = True
            logger.error("the recording %s has stopped: %s. Its cycles so far are kept; grants go on", self.path, cause)


def _size_bytes(roster: Roster) -> int:
    return roster.sinr_db.nbytes + _BYTES_BESIDE_THE_SINR


def _header(cell: Cell, limits: ReportLimits) -> format.Header:
    """The cell's own settings only, and so none of the service's tokens."""
    settings = cell.settings.model_dump(include=CellSettings.model_fields.keys() - {"algorithm", "sites"})
    sites = [(site.name, site.x_m, site.y_m) for site in cell.sites.all] if cell.sites else None
    if settings["seed"] >= 2**64:  # MessagePack has no such integer.
        settings["seed"] = str(settings["seed"])
    return format.Header(format.made_by(), settings, sites, limits.model_dump(include=set(ReportLimits.model_fields)))


def _create(path: Path, start: bytes) -> BinaryIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(start)
        return path.open("ab")
    except OSError as error:
        taken = isinstance(error, FileExistsError) and path.parent.is_dir()
        cause = "it exists; name a new file, or a folder to get one for each run" if taken else error.strerror
        raise OSError(f"cannot record to {path}: {cause}") from None
