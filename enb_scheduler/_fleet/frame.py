"""Traffic is a series of frames, one for each cycle; a scheduler answers each with grants."""

from collections.abc import Sequence
from dataclasses import dataclass

from enb_scheduler._arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Frame:
    ids: Sequence[str]
    positions_m: Floats | None = None  # (N, 2)
    clusters: Sequence[Sequence[str]] | None = None  # Each vehicle's cluster names.


@dataclass(frozen=True, eq=False)
class Grants:
    """One cycle's answer, in the frame's order; -1, -1 and 0 where unserved."""

    cycle: int
    subframe: Ints
    subchannel: Ints
    rate_bps: Floats
