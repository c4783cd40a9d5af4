"""SAE J3161/1's rate control, by which vehicles in mode 4 send less often in a crowd.

Every 100 ms, Ns <- 0.05 x (vehicles within 100 m) + 0.95 x Ns. The interval is 100 ms x Ns / 25, from 100 to 600 ms.
It is rounded to whole periods with 5% of hysteresis, as Qualcomm's radios can.
"""

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over

_RADIUS_M, _VEHICLES_AT_100_MS, _KEPT_IN_100_MS = 100.0, 25, 0.95
MIN_INTERVAL_MS, _MAX_INTERVAL_MS, _HYSTERESIS = 100, 600, 0.05


class RateControl:
    def __init__(self, period_ms: float, rng: np.random.Generator) -> None:
        self._period_ms, self._rng = period_ms, rng
        self.longest_cycles = max(int(_MAX_INTERVAL_MS // period_ms), 1)
        self._neighbours: Floats = np.empty(0)
        self._interval: Ints = np.empty(0, np.intp)  # In periods, as is the next.
        self._wait: Ints = np.empty(0, np.intp)

    def may_send(self, positions_m: Floats, old_rows: Ints, has_packet: Bools) -> tuple[Bools, Ints]:
        """Who may in this period, and how many periods later one that does may again.

        A newcomer has been on the road for a while, so its count has settled.
        """
        count = np.asarray(KDTree(positions_m).query_ball_point(positions_m, _RADIUS_M, return_length=True)) - 1
        kept, before = _KEPT_IN_100_MS ** (self._period_ms / 100), carry_over(self._neighbours, old_rows, np.nan)
        self._neighbours = np.where(old_rows < 0, count, kept * before + (1 - kept) * count)
        wanted_ms = MIN_INTERVAL_MS * self._neighbours / _VEHICLES_AT_100_MS
        wanted = wanted_ms.clip(MIN_INTERVAL_MS, _MAX_INTERVAL_MS) / self._period_ms
        least, usual, most = (np.rint(wanted * each) for each in (1 - _HYSTERESIS, 1, 1 + _HYSTERESIS))
        interval = np.where(old_rows < 0, usual, np.clip(carry_over(self._interval, old_rows, 1), least, most))
        self._interval = interval.clip(1, self.longest_cycles).astype(np.intp)
        wait = np.where(old_rows < 0, self._rng.integers(self._interval), carry_over(self._wait, old_rows, 0) - 1)
        now = wait <= 0
        self._wait = np.where(now & has_packet, self._interval, wait)
        return now, self._interval
