"""What a fleet and its scheduler tell each other in a cycle."""

from collections.abc import Callable
from dataclasses import dataclass

from enb_scheduler._arrays import Bools, Floats, Ints
from enb_scheduler._traffic.frame import Frame


@dataclass(frozen=True, eq=False)
class Reports:
    frame: Frame  # Those who report, and where they say they are.
    sinr_db: Floats  # (N, L, K) float32, NaN where not sensed.

    def only(self, rows: Ints) -> "Reports":
        return Reports(self.frame.only(rows), self.sinr_db[rows])


@dataclass(frozen=True, eq=False)
class Grants:
    """One cycle's answer, in the frame's order; -1, -1 and 0 where there is no grant."""

    cycle: int
    subframe: Ints
    subchannel: Ints
    rate_bps: Floats
    known: Bools  # False where the scheduler has no report that it can use.
    for_waiting: "Grants | None" = None  # Where a packet left from the last period goes, if not on the same grant.


Scheduler = Callable[[Frame, Reports], Grants]  # Takes who is there, and the reports that arrived.
