"""What a scheduler answers to a frame of traffic."""

from dataclasses import dataclass

from enb_scheduler._arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Grants:
    """One cycle's answer, in the frame's order; -1, -1 and 0 where unserved."""

    cycle: int
    subframe: Ints
    subchannel: Ints
    rate_bps: Floats
