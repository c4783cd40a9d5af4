"""What the vehicles have reported for one cycle."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._radio.link import DEFAULT_REFERENCE_DBM
from enb_scheduler._support.arrays import Bools, Floats, Ints

UNKNOWN = -1


@dataclass(frozen=True)
class Demand:
    """What the vehicles want to send; every array is (N,)."""

    message_bytes: Ints  # 0 for nothing, or UNSIZED.
    priority: Ints
    first_subframe: Ints  # The earliest that can carry a packet of the same period, or UNKNOWN.
    denied: Bools | None = None  # Gets no grant in this cycle, whatever it asks for.


@dataclass(frozen=True)
class Sensing:
    """The reports that can be learned from."""

    cycle: Ints  # (N,) During which each was sensed, or UNKNOWN.
    sinr_db: Floats  # (N, L, K), NaN where not sensed.
    reference_dbm: float = DEFAULT_REFERENCE_DBM


@dataclass(frozen=True)
class CycleInput:
    sinr_db: Floats  # (N, L, K), with no gaps.
    conflicts: Conflicts
    demand: Demand
    sensing: Sensing | None = None
    vehicle_ids: Sequence[str] = ()
    cycle: int = 1
    seed: int | Sequence[int] = 0
    seconds_left: Callable[[], float] = lambda: math.inf  # The caller owns the clock.
