"""A stand-in for the paper's channel, which the paper does not describe. See scripts/fit_channel.py."""

import numpy as np

from enb_scheduler._arrays import Floats

MEAN_DB = 9.1
NAKAGAMI_M = 1.9
CAP_DB = 21.4  # The paper's best rate is always 8.97 Mbit/s.
_FLOOR = 1e-10  # A fade can be arbitrarily deep; reports must stay finite.


def draw_sinr_db(rng: np.random.Generator, vehicles: int, subframes: int, subchannels: int) -> Floats:
    """(N, L, K) float32: Nakagami fading for each vehicle and subframe, times Rayleigh for each subchannel."""
    power = rng.standard_exponential((vehicles, subframes, subchannels), dtype=np.float32)
    power *= rng.standard_gamma(NAKAGAMI_M, (vehicles, subframes, 1), dtype=np.float32) / NAKAGAMI_M
    sinr_db: Floats = np.minimum(MEAN_DB + 10 * np.log10(np.maximum(power, _FLOOR)), CAP_DB)
    return sinr_db
