"""The S-RSSI that vehicles measured in the cycles before this one, as their reports have it."""

from collections import deque

import numpy as np

from enb_scheduler._radio.link import from_db
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over

_SENSING_MS, _MAX_SENSED_CYCLES = 1000, 50


class MeasuredPower:
    def __init__(self, reference_dbm: float, period_ms: float) -> None:
        self._reference_dbm = reference_dbm
        cycles = min(max(round(_SENSING_MS / period_ms), 1), _MAX_SENSED_CYCLES)
        self._sinr_db: deque[Floats] = deque(maxlen=cycles)  # The reports of past cycles, the latest first.
        self._row_then: Ints = np.empty((0, cycles), np.intp)  # Each vehicle's row in each of them, or -1.

    def advance(self, old_rows: Ints, sinr_db: Floats, selecting: Ints) -> None:
        """Begin a cycle, and add up all but the oldest report of those who select in it."""
        self._sinr_db.appendleft(sinr_db)
        latest = np.where(old_rows >= 0, np.arange(len(old_rows)), -1)
        self._row_then = np.column_stack([latest, carry_over(self._row_then, old_rows, -1)[:, :-1]])
        self._place = np.full(len(old_rows), -1)  # Each one's, among those who select.
        self._place[selecting] = np.arange(len(selecting))
        shape = len(selecting), *sinr_db.shape[1:]
        self._sum_mw, self._samples = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self._oldest_mw: Floats = np.full(shape, np.nan, np.float32)
        for age, (report_db, rows) in enumerate(zip(self._sinr_db, self._row_then[selecting].T, strict=False)):
            rssi_mw = from_db(self._reference_dbm - carry_over(report_db, rows, np.nan))
            if age + 1 == self._sinr_db.maxlen:
                self._oldest_mw = rssi_mw
            else:
                self._sum_mw += np.fmax(rssi_mw, 0)
                self._samples += ~np.isnan(rssi_mw)

    def has_report(self, vehicles: Ints) -> Bools:
        reported: Bools = self._row_then[vehicles, 0] >= 0
        return reported

    def mean_mw(self, vehicles: Ints, fresh: Bools, fresh_mw: Floats) -> Floats:
        """(V, L, K), infinite where nothing was monitored. The (V, L) `fresh` subframes displace the oldest."""
        place = self._place[vehicles]
        last_mw = np.where(fresh[:, :, None], fresh_mw, self._oldest_mw[place])
        samples = self._samples[place] + ~np.isnan(last_mw)
        return np.where(samples, (self._sum_mw[place] + np.fmax(last_mw, 0)) / np.maximum(samples, 1), np.inf)
