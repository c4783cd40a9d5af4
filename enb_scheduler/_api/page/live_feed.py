"""What the live page shows, in columns rather than objects, so that 1,000 vehicles cost the loop little."""

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from enb_scheduler._air.period import AirPeriod
from enb_scheduler._air.tallies.reception import BIN_M, CAUSE_NAMES, in_bins
from enb_scheduler._api.page.moment import Moment
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cell.station import Station
from enb_scheduler._support.arrays import Floats, ratio

_HISTORY_S = 60
_MAX_HISTORY_CYCLES = 6000
_MOST_HELD, _HELD_S = 4, 600  # Cycles kept for paused pages, and for how long after the last request.


class LiveFeed:
    def __init__(self, station: Station) -> None:
        self._station = station
        cycles = min(math.ceil(_HISTORY_S / station.cell.settings.period_s), _MAX_HISTORY_CYCLES)
        self._history: deque[dict[str, Any]] = deque(maxlen=cycles)
        self._buildings_m: list[list[float]] = []
        self._links: deque[tuple[int, list[int]]] = deque(maxlen=cycles)  # A cycle, and its links in range by cause.
        self._on_air: Moment | None = None  # The latest that has been counted.
        self._held: dict[int, tuple[Moment, float]] = {}  # By cycle, with the time of the last request; oldest first.
        station.on_publish.append(self._record)

    def show_buildings(self, rings_m: Iterable[Floats]) -> None:
        self._buildings_m = [ring[:-1].round(1).ravel().tolist() for ring in rings_m]

    def show_air(self, outcome: Outcome | None, period: AirPeriod | None, ids: Sequence[str]) -> None:
        """A period that has been counted, on the grants of that outcome, if any. `ids` are those of its rows."""
        cycle = (outcome or self._station.cell.published).cycle
        links = self._on_air.links if self._on_air else None
        if period:
            links = period.links if links is None else links + period.links
            self._links.append((cycle, period.links[:, 1].sum(axis=0).tolist()))
        self._on_air = (
            Moment(outcome, period, ids, links) if outcome else Moment(self._station.cell.published, links=links)
        )

    def moment(self, hold: int | None = None) -> Moment:
        """The latest; with an air, the latest that has been on it. A paused page asks to `hold` the cycle that it
        shows, and if that is gone, the latest is held for it instead."""
        published, latest = self._station.cell.published, self._on_air
        if latest is None or latest.outcome.cycle > published.cycle:  # The latter is from before a restart.
            latest = Moment(published)
        if hold is None:
            return latest
        moment, _ = self._held.pop(hold, (latest, 0))
        self._held = dict([*self._held.items(), (moment.outcome.cycle, (moment, time.perf_counter()))][-_MOST_HELD:])
        return moment

    def state(self, moment: Moment, since_cycle: int, known_run_id: str = "") -> dict[str, Any]:
        """Buildings never change, so a page that knows this run does not get them again."""
        outcome = moment.outcome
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
            "history": [entry for entry in self._history if since_cycle < entry["cycle"] <= outcome.cycle],
            "reception": None
            if moment.links is None
            else {
                "causes": CAUSE_NAMES,
                "total": moment.links[:, 1].sum(axis=0).tolist(),
                "bin_m": BIN_M,
                "by_distance": in_bins(moment.links).tolist(),
                # A copy, since a fleet adds to them from its own thread.
                "history": [entry for entry in self._links.copy() if since_cycle < entry[0] <= outcome.cycle],
            },
        }

    def forget(self) -> None:
        self._history.clear()
        self._links.clear()
        self._on_air, self._held = None, {}

    def _record(self, outcome: Outcome) -> None:
        if self._held:
            self._held = {cycle: held for cycle, held in self._held.items() if time.perf_counter() - held[1] < _HELD_S}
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
