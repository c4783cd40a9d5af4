"""What a fleet and its scheduler tell each other in a cycle."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from enb_scheduler._sidelink.sizing import NO_MCS, UNSIZED
from enb_scheduler._support.arrays import Bools, Floats, Ints
from enb_scheduler._traffic.frame import Frame

# The columns that `Grants` has in common with an `Allocation`.
NO_GRANT: dict[str, Any] = {
    "subframe": -1,
    "subchannel": -1,
    "subchannel_count": 0,
    "rate_bps": 0.0,
    "mcs": NO_MCS,
    "retransmission_subframe": -1,
    "retransmission_subchannel": -1,
}


@dataclass(frozen=True, eq=False)
class Reports:
    frame: Frame  # Those who report, and where they say they are.
    sinr_db: Floats  # (N, L, K) float32, NaN where not sensed.
    message_bytes: Ints  # 0 for nothing, or UNSIZED.
    priority: int
    arrival_ms: Floats  # NaN where not told.
    sensed_cycle: Ints  # -1 where `sinr_db` was not sensed on the air.

    def only(self, rows: Ints) -> "Reports":
        return replace(
            self,
            frame=self.frame.only(rows),
            sinr_db=self.sinr_db[rows],
            message_bytes=self.message_bytes[rows],
            arrival_ms=self.arrival_ms[rows],
            sensed_cycle=self.sensed_cycle[rows],
        )


@dataclass(frozen=True, eq=False)
class Grants:
    """One cycle's answer, in the frame's order. Where there is no grant, it has the values of `NO_GRANT`."""

    cycle: int
    subframe: Ints
    subchannel: Ints
    subchannel_count: Ints
    rate_bps: Floats
    mcs: Ints
    retransmission_subframe: Ints
    retransmission_subchannel: Ints
    sci: Sequence[str | None]  # None where the message has no size.
    retransmission_sci: Sequence[str | None]
    idle: Bools
    known: Bools  # False where the scheduler has no report that it can use.
    paced: Bools  # It is unserved because this cycle is not its turn.
    sharing_would_serve: int = 0  # How many of the unserved, by the scheduler's own word.
    handovers: Mapping[int, str] = field(default_factory=dict)  # By row: the site to report to from now on.
    for_waiting: "Grants | None" = None  # Where a packet left from the last period goes, if not on the same grant.
    after_gap: bool = False  # Whatever `cycle` says, the fleet may not have seen the schedule before this one.

    @property
    def unserved(self) -> Bools:
        return self.known & ~self.idle & (self.subframe < 0)


def as_sent(reports: Reports) -> Iterator[tuple[Any, ...]]:
    """Each vehicle's report, in the order of the fields that the client's and the cell's reports share."""
    sizes = [None if each == UNSIZED else each for each in reports.message_bytes.tolist()]
    arrivals_ms = [None if math.isnan(each) else each for each in reports.arrival_ms.tolist()]
    cycles = [None if each < 0 else each for each in reports.sensed_cycle.tolist()]
    for vehicle, sinr_db, size, *timing in zip(
        reports.frame.vehicles(), reports.sinr_db, sizes, arrivals_ms, cycles, strict=True
    ):
        yield *vehicle, sinr_db, size, reports.priority, *timing


Scheduler = Callable[[Frame, Reports], Grants]  # Takes who is there, and the reports that arrived.
