"""What goes wrong between vehicles and the eNodeB: reports wrong, late or lost, and grants lost."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from enb_scheduler._fleet.exchange import Reports
from enb_scheduler._fleet.settings import FaultSettings
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over, rows_in
from enb_scheduler._traffic.frame import Frame

_POSITION_DRIFT_S = 10.0  # Assumed. A satellite fix is off in the same direction for a while.


class Signalling:
    def __init__(self, faults: FaultSettings, period_s: float, rng: np.random.Generator) -> None:
        self._faults, self._kept_error = faults, math.exp(-period_s / _POSITION_DRIFT_S)
        # A stream each, so that turning one fault on leaves the others as they were.
        self._position_rng, self._sensing_rng, self._report_rng, self._grant_rng = rng.spawn(4)
        self._under_way: deque[Reports] = deque()
        self._position_error: Floats = np.empty((0, 2))  # With unit variance.
        self._reported_m: Floats = np.empty((0, 2))
        self.reported_bytes: Ints = np.empty(0, np.intp)

    def deliver(self, reports: Reports, old_rows: Ints) -> Reports:
        """Takes everyone's true report, and gives those that reach the eNodeB in this cycle."""
        faults, present = self._faults, reports.frame.ids
        self._under_way.append(self._with_errors(reports, old_rows))
        due = len(self._under_way) > faults.report_delay_cycles
        arrived = self._under_way.popleft() if due else reports.only(old_rows[:0])
        rows = rows_in(present, arrived.frame.ids)
        through = (rows >= 0) & (self._report_rng.random(len(rows)) >= faults.report_loss_ratio)
        if not through.all():
            arrived = arrived.only(np.flatnonzero(through))
        self._reported_m = carry_over(self._reported_m, old_rows, np.nan)
        self.reported_bytes = carry_over(self.reported_bytes, old_rows, 0)
        self.reported_bytes[rows[through]] = arrived.message_bytes
        if arrived.frame.positions_m is not None:
            self._reported_m[rows[through]] = arrived.frame.positions_m
        return arrived

    def as_reported(self, frame: Frame) -> Frame:
        """With each vehicle where the eNodeB last heard that it was."""
        return frame if frame.positions_m is None else replace(frame, positions_m=self._reported_m)

    def grants_through(self, vehicles: int) -> Bools:
        return self._grant_rng.random(vehicles) >= self._faults.grant_loss_ratio

    def _with_errors(self, reports: Reports, old_rows: Ints) -> Reports:
        frame, sinr_db, faults = reports.frame, reports.sinr_db, self._faults
        if faults.position_error_m and frame.positions_m is not None:
            kept = np.where(old_rows < 0, 0, self._kept_error)[:, None]
            fresh = self._position_rng.standard_normal(frame.positions_m.shape)
            self._position_error = kept * carry_over(self._position_error, old_rows, 0) + np.sqrt(1 - kept**2) * fresh
            frame = replace(frame, positions_m=frame.positions_m + faults.position_error_m * self._position_error)
        if faults.sensing_error_db:
            sinr_db = sinr_db + faults.sensing_error_db * self._sensing_rng.standard_normal(sinr_db.shape, np.float32)
        return replace(reports, frame=frame, sinr_db=sinr_db)
