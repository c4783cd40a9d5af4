"""The vehicles' side of a run: what they report, and the tally of what they were granted."""

from typing import Any

import numpy as np

from enb_scheduler._allocation.pool import Pool
from enb_scheduler._arrays import Floats
from enb_scheduler._fleet.audit import count_conflicts
from enb_scheduler._fleet.frame import Frame, Grants
from enb_scheduler._radio.paper_channel import draw_sinr_db


class Fleet:
    def __init__(self, pool: Pool, cluster_range_m: float, seed: int) -> None:
        self._pool, self._range_m = pool, cluster_range_m
        self._rng = np.random.default_rng(seed)
        self._cycles = self._occupied_cycles = self._requests = self._peak = 0
        self._unserved = self._conflicts = 0
        self._rate_sum_bps = self._worst_sum_bps = 0.0

    def sinr_db(self, frame: Frame) -> Floats:
        """(N, L, K) float32: what each vehicle reports."""
        return draw_sinr_db(self._rng, len(frame.ids), self._pool.subframes, self._pool.subchannels)

    def transmit(self, frame: Frame, grants: Grants) -> None:
        self._cycles += 1
        if not frame.ids:
            return
        self._occupied_cycles += 1
        self._requests += len(frame.ids)
        self._peak = max(self._peak, len(frame.ids))
        self._unserved += int((grants.subframe < 0).sum())
        self._conflicts += count_conflicts(frame, grants.subframe, self._range_m)
        self._rate_sum_bps += float(grants.rate_bps.sum())
        self._worst_sum_bps += float(grants.rate_bps.min())

    def summary(self) -> dict[str, Any]:
        """An unserved vehicle counts with a rate of 0. None stands for nothing measured."""
        return {
            "cycles": self._cycles,
            "peak_vehicles": self._peak,
            "conflicts": self._conflicts,
            "unserved": self._unserved,
            "average_rate_bps": ratio(self._rate_sum_bps, self._requests),
            "worst_rate_bps": ratio(self._worst_sum_bps, self._occupied_cycles),
        }


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
