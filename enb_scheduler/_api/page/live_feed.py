"""What the live page shows, in columns rather than objects, so that 1,000 vehicles cost the loop little."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from enb_scheduler._arrays import Floats, ratio
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cell.station import Station

_HISTORY_S = 60
_MAX_HISTORY_CYCLES = 6000


class LiveFeed:
    def __init__(self, station: Station) -> None:
        self._station = station
        cycles = min(math.ceil(_HISTORY_S / station.cell.settings.period_s), _MAX_HISTORY_CYCLES)
        self._history: deque[dict[str, Any]] = deque(maxlen=cycles)
        self._buildings_m: list[list[float]] = []
        station.on_publish.append(self._record)

    def show_buildings(self, rings_m: Iterable[Floats]) -> None:
        self._buildings_m = [ring[:-1].round(1).ravel().tolist() for ring in rings_m]

    def state(self, since_cycle: int, known_run_id: str = "") -> dict[str, Any]:
        """Buildings never change, so a page that knows this run does not get them again."""
        outcome = self._station.cell.published
        allocation = outcome.allocation
        x_m, y_m = outcome.positions_m.T.tolist()  # NaN is encoded as null.
        return {
            "run_id": self._station.run_id,
            "buildings_m": None if known_run_id == self._station.run_id else self._buildings_m,
            "cycle": outcome.cycle,
            "ids": outcome.vehicle_ids,
            "x_m": x_m,
            "y_m": y_m,
            "subframe": allocation.subframe.tolist(),
            "subchannel": allocation.subchannel.tolist(),
            "subchannel_count": allocation.subchannel_count.tolist(),
            "idle": allocation.idle.tolist(),
            "tbs_bits": allocation.tbs_bits.tolist(),
            "mcs": allocation.mcs.tolist(),
            "sci": outcome.sci,
            "retransmission_subframe": allocation.retransmission_subframe.tolist(),
            "retransmission_subchannel": allocation.retransmission_subchannel.tolist(),
            "rate_bps": allocation.rate_bps.astype(np.int64).tolist(),
            "clusters": [[name, rows.tolist()] for name, rows in outcome.clusters.items()],
            "history": [entry for entry in self._history if entry["cycle"] > since_cycle],
        }

    def forget(self) -> None:
        self._history.clear()

    def _record(self, outcome: Outcome) -> None:
        allocation = outcome.allocation
        rate_bps, bound_bps = allocation.rate_bps[~allocation.idle], allocation.upper_bound_bps
        self._history.append(
            {
                "cycle": outcome.cycle,
                "cycle_time_ms": self._station.counters.cycle_time_ms,
                "average_rate_bps": ratio(rate_bps.sum(), len(rate_bps)),
                "worst_rate_bps": float(rate_bps.min()) if len(rate_bps) else None,
                "gap_ratio": ratio(bound_bps - rate_bps.sum(), bound_bps) if bound_bps else None,
                "unserved": outcome.unserved,
                "failures": int(outcome.fallback),
            }
        )
