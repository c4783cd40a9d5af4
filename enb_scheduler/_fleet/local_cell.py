"""A cell in this process, as a fleet's scheduler."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.border import STAYING
from enb_scheduler._allocation.library.cycle_view import Cycle
from enb_scheduler._allocation.solve import Algorithm, set_board
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.cycle import Draft, draft_cycle, finish_cycle, run_cycle
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.reports import Columns, Numbers
from enb_scheduler._fleet.exchange import NO_GRANT, Grants, Reports
from enb_scheduler._sidelink.sizing import UNSIZED
from enb_scheduler._support.arrays import Ints, carry_over, rows_in
from enb_scheduler._traffic.frame import Frame

_THE_CALLERS = Algorithm(lambda problem, board: None, own=True)  # What a draft needs to know of it.


class _Paused(NamedTuple):
    draft: Draft
    board: Board
    view: Cycle


class LocalCell:
    """Call it for a whole cycle; or `begin` one, look at its `view`, and `finish` it."""

    def __init__(self, cell: Cell) -> None:
        self.cell, self.fallbacks = cell, 0
        self._snapshot: Snapshot | None = None
        self._paused: _Paused | None = None

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        self.begin(frame, reports)
        return self.finish(frame)

    def begin(self, frame: Frame, reports: Reports) -> None:
        """It does nothing while a cycle is unfinished."""
        if not self._snapshot:
            for vehicle_id in self.cell.vehicles.ids() - set(frame.ids):
                self.cell.vehicles.detach(vehicle_id)
            self.cell.submit(_in_columns(reports))
            self._snapshot = self.cell.take_snapshot(self.cell.published.cycle + 1)

    @property
    def view(self) -> Cycle:
        return self._pause().view

    def finish(self, frame: Frame, stand_in: Algorithm | None = None) -> Grants:
        """With the cell's algorithm, or the caller's. If that one fails, the cycle stays unfinished."""
        assert self._snapshot
        if stand_in:
            draft, board, _ = self._pause()
            theirs = replace(self._snapshot, algorithm=stand_in, algorithm_name="your schedule", strict=True)
            outcome = replace(finish_cycle(theirs, draft, board.copy()), algorithm=self.cell.algorithm)
        else:
            outcome = run_cycle(self._snapshot, lambda: math.inf)
        self.cell.publish(outcome)
        self.fallbacks += outcome.fallback
        self._snapshot = self._paused = None
        return grants_of(self.cell, outcome, frame.ids)

    def _pause(self) -> _Paused:
        assert self._snapshot
        if not self._paused:
            draft = draft_cycle(replace(self._snapshot, algorithm=_THE_CALLERS), lambda: math.inf)
            board = set_board(draft.problem, _THE_CALLERS)
            self._paused = _Paused(draft, board, Cycle(draft.problem, board.kept))
        return self._paused


def _in_columns(reports: Reports) -> Columns:
    frame, vehicles = reports.frame, len(reports.frame.ids)
    x_m, y_m = np.full((2, vehicles), np.nan) if frame.positions_m is None else frame.positions_m.T
    message_bytes = np.where(reports.message_bytes == UNSIZED, np.nan, reports.message_bytes)
    numbers = Numbers(x_m, y_m, message_bytes, np.full(vehicles, float(reports.priority)), reports.arrival_ms)
    sensed_cycle = np.where(reports.sensed_cycle < 0, np.nan, reports.sensed_cycle)
    return Columns(frame.ids, frame.clusters or [()] * vehicles, numbers, reports.sinr_db, sensed_cycle)


def grants_of(cell: Cell, outcome: Outcome, ids: Sequence[str]) -> Grants:
    rows, allocation = rows_in(outcome.vehicle_ids, ids), outcome.allocation
    columns: dict[str, Any] = {
        name: carry_over(getattr(allocation, name), rows, fill) for name, fill in NO_GRANT.items()
    }
    for name in ("sci", "retransmission_sci"):
        words = [*getattr(outcome, name), None]  # The last answers for row -1.
        columns[name] = [words[row] for row in rows.tolist()]
    return Grants(
        outcome.cycle,
        **columns,
        idle=carry_over(allocation.idle, rows, False),
        known=rows >= 0,
        paced=carry_over(allocation.paced, rows, False),
        handovers=_handovers(cell, outcome, rows),
        sharing_would_serve=int(outcome.sharing_would_serve.sum()),
    )


def _handovers(cell: Cell, outcome: Outcome, rows: Ints) -> dict[int, str]:
    if not (outcome.coverage and cell.sites):
        return {}
    targets = carry_over(outcome.coverage.handover_to, rows, STAYING).tolist()
    return {row: cell.sites.names[site] for row, site in enumerate(targets) if site != STAYING}
