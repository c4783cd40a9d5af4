"""A stand-in for the paper's channel, which the paper does not describe. Fitted on its Figure 7 only."""

import numpy as np

from enb_scheduler._arrays import Floats

MEAN_DB = 8.2
SPREAD_DB = 2.85
CAP_DB = 21.4  # The paper's best rate is always 8.97 Mbit/s.
FLOOR_DB = -100.0  # A fade can be arbitrarily deep; reports must stay finite.


def draw_sinr_db(rng: np.random.Generator, vehicles: int, subframes: int, subchannels: int) -> Floats:
    """(N, L, K) float32: log-normal for each vehicle and subframe, times Rayleigh for each subchannel."""
    slow_db = MEAN_DB + SPREAD_DB * rng.standard_normal((vehicles, subframes, 1), dtype=np.float32)
    fading = rng.standard_exponential((vehicles, subframes, subchannels), dtype=np.float32)
    with np.errstate(divide="ignore"):
        sinr_db: Floats = slow_db + 10 * np.log10(fading)
    return sinr_db.clip(FLOOR_DB, CAP_DB)
