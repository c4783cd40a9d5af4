"""The sidelink resource pool, and what a subchannel of it carries."""

import math
from dataclasses import dataclass

import numpy as np

from enb_scheduler._arrays import Floats

MAX_ABS_SINR_DB = 200.0


@dataclass(frozen=True)
class Pool:
    subframes: int
    subchannels: int
    bandwidth_hz: float  # Of one subchannel.


POOLS = {
    "paper": Pool(subframes=100, subchannels=7, bandwidth_hz=1.26e6),
    "etsi-10mhz": Pool(subframes=100, subchannels=5, bandwidth_hz=1.8e6),
}


def shannon_rate_bps(sinr_db: Floats, bandwidth_hz: float) -> Floats:
    """B log2(1 + SINR), the paper's edge weight (Section IV)."""
    rate_bps: Floats = np.multiply(sinr_db, math.log(10) / 10, dtype=np.float64)
    np.exp(rate_bps, out=rate_bps)
    np.log1p(rate_bps, out=rate_bps)
    rate_bps *= bandwidth_hz / math.log(2)
    return rate_bps
