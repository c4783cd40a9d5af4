"""The sidelink resource pool, and what a subchannel of it carries."""

import math
from dataclasses import dataclass

import numpy as np

from enb_scheduler._support.arrays import Floats, Ints

MAX_ABS_SINR_DB = 200.0
BLOCK_HZ = 180e3  # One resource block.
CONTROL_BLOCKS = 2  # The lowest of a grant.
_CARRIER_BLOCKS = (50, 75, 100)  # 10, 15 and 20 MHz.


@dataclass(frozen=True)
class Pool:
    subframes: int
    subchannels: int
    bandwidth_hz: float  # Of one subchannel.

    @property
    def subchannel_blocks(self) -> int:
        return min(max(round(self.bandwidth_hz / BLOCK_HZ), CONTROL_BLOCKS + 1), _CARRIER_BLOCKS[-1])

    @property
    def carrier_blocks(self) -> int:
        """The pool lies at the bottom of the narrowest carrier that holds it."""
        used = self.subchannels * self.subchannel_blocks
        return next((blocks for blocks in _CARRIER_BLOCKS if blocks >= used), used)

    @property
    def is_legal(self) -> bool:
        """TS 36.331 offers these sizes and counts, with control beside the data."""
        return (
            self.subchannel_blocks in (5, 6, 10, 15, 20, 25, 50, 75, 100)
            and self.subchannels in (1, 3, 5, 8, 10, 15, 20)
            and self.carrier_blocks in _CARRIER_BLOCKS
        )

    def subframe_ms(self, period_ms: float) -> float:
        """Subframes run from the period's start, 1 ms each, and are squeezed if the period is too short for that."""
        return min(1.0, period_ms / self.subframes)

    def first_subframe(self, arrival_ms: Floats, period_ms: float) -> Ints:
        """The earliest that can carry a packet of the same period; L if none can."""
        first: Ints = np.minimum(np.ceil(arrival_ms / self.subframe_ms(period_ms)), self.subframes).astype(np.intp)
        return first


POOLS = {
    "paper": Pool(subframes=100, subchannels=7, bandwidth_hz=1.26e6),
    "etsi-10mhz": Pool(subframes=100, subchannels=5, bandwidth_hz=1.8e6),
    "sae-20mhz": Pool(subframes=100, subchannels=10, bandwidth_hz=1.8e6),
}


def shannon_rate_bps(sinr_db: Floats, bandwidth_hz: float) -> Floats:
    """B log2(1 + SINR), the paper's edge weight (Section IV)."""
    rate_bps: Floats = np.multiply(sinr_db, math.log(10) / 10, dtype=np.float64)
    np.exp(rate_bps, out=rate_bps)
    np.log1p(rate_bps, out=rate_bps)
    rate_bps *= bandwidth_hz / math.log(2)
    return rate_bps
