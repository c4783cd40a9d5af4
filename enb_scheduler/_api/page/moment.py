"""One cycle as the page shows it: its grants, and what became of the packets that were sent on them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from enb_scheduler._air.period import AirPeriod
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.explanation import blockers, count_open_subframes, verdict_on
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._support.arrays import Ints
from enb_scheduler._wire.responses import SHARING_WOULD_SERVE


class Moment(NamedTuple):
    outcome: Outcome
    period: AirPeriod | None = None
    ids: Sequence[str] = ()  # Of the period's rows. A fleet's include the vehicles of other cells.
    links: Ints | None = None  # Of all periods up to this one, as the tally's `by_cause` has them.

    def about(self, vehicle_id: str, cell: Cell) -> dict[str, Any] | None:
        """None unless it is in the cell. This takes a while, and changes nothing, so it can run on any thread."""
        outcome, settings = self.outcome, cell.settings
        if vehicle_id not in outcome.vehicle_ids:
            return None
        row = outcome.vehicle_ids.index(vehicle_id)
        blocking = blockers(outcome, row, settings.cluster_range_m)
        detail = verdict_on(outcome, row, cell.algorithms[outcome.algorithm].own).detail
        return {
            "id": vehicle_id,
            "detail": detail + SHARING_WOULD_SERVE if outcome.sharing_would_serve[row] else detail,
            "blockers": len(blocking),
            "open_subframes": count_open_subframes(outcome, row, blocking, settings.resources.subframes),
            "waited_cycles": outcome.allocation.waited_cycles.item(row),
            "packet": self._packet_of(vehicle_id, settings.awareness_range_m),
        }

    def _packet_of(self, vehicle_id: str, range_m: float) -> dict[str, Any] | None:
        """The first that it sent, or else the one that it dropped, at each vehicle in range."""
        if self.period is None or vehicle_id not in self.ids:
            return None
        packets = np.flatnonzero(self.period.count().sender == self.ids.index(vehicle_id))
        if not len(packets):
            return None
        found = self.period.receptions(packets[:1])
        near = found.distance_m < range_m
        return {
            "cycle": self.outcome.cycle,
            "receivers": [self.ids[row] for row in found.receiver[near].tolist()],
            "causes": found.cause[near].tolist(),
            "heard_beyond": int((found.subframe[~near] >= 0).sum()),
        }
