"""A stand-in for the paper's channel, which the paper does not describe. See scripts/fit_channel.py."""

import numpy as np

from enb_scheduler._support.arrays import Floats

FITTED_DB = (10.27, 3.26, -0.09)  # The median, the spread and the skew.
CAP_DB = 21.4  # The paper's best rate is always 8.97 Mbit/s.


def draw_sinr_db(rng: np.random.Generator, vehicles: int, subframes: int, subchannels: int) -> Floats:
    """(N, L, K) float32, each value independent of all others."""
    return shape_sinr_db(rng.standard_normal((vehicles, subframes, subchannels), dtype=np.float32), *FITTED_DB)


def shape_sinr_db(normal: Floats, median_db: float, spread_db: float, skew_db: float) -> Floats:
    sinr_db: Floats = np.minimum(median_db + (spread_db + skew_db * normal) * normal, CAP_DB)
    return sinr_db
