"""What has been learned about who hears whom. It never changes, so a result may be passed on more than once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.tiles import PairTable, Tile

SILENCE_DBM = -130.0
REMEMBERED_CYCLES = 10
NEVER = 1000  # As an age in cycles.


@dataclass(frozen=True, eq=False)
class Gains:
    """The tables are (receiver, sender). A vehicle's reports shape its own row alone."""

    pool: Pool
    tiles: Sequence[Tile]  # This cycle's. Short of time, the tables still have parts of earlier ones.
    age_cycles: Ints  # (N,) Since its row was worked out; `NEVER` if it has none.
    level_dbm: PairTable
    correction_db: PairTable  # How far that is above what positions, or clusters, would suggest.
    noise_rise_db: Floats  # (N, L x K) float32: from external interference, which no known sender explains.
    learned_cycle: Ints  # (N,) The last one whose report was used.
    grants: dict[int, Ints]  # By cycle, (N, 5): subframe, subchannel and width, and the first two of a copy.
    surprise: Floats  # (N,) The share of its links that are far from what positions suggest; 1 if it is jammed.
    in_the_open: bool = False  # Positions explain the reports.
    search_state: Any = None  # What the algorithm has worked out from them, and may use again.

    def after(self, cycle: int, *columns: Ints) -> "Gains":
        """With this cycle's schedule on record, for the reports that will be sensed during it."""
        recent = sorted(self.grants)[1 - REMEMBERED_CYCLES :]
        grants = {each: self.grants[each] for each in recent} | {cycle: np.column_stack(columns)}
        return replace(self, grants=grants)
