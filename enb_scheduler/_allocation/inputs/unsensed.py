"""What stands in for the SINR of a resource that a vehicle could not sense."""

import numpy as np

from enb_scheduler._support.arrays import Floats

FLAT_CHANNEL_DB = 0.0  # For a vehicle that has sensed nothing at all.


def fill_unsensed(sinr_db: Floats) -> Floats:
    """(N, L, K) with each NaN replaced by the mean of that vehicle's other values, which neither lures nor repels."""
    if not np.isnan(sinr_db.min(initial=0)):
        return sinr_db
    unsensed = np.isnan(sinr_db)
    filled = np.where(unsensed, 0, sinr_db)
    gaps = unsensed.sum(axis=(1, 2))
    sensed = sinr_db[0].size - gaps
    mean_db = np.where(sensed, filled.sum(axis=(1, 2)) / np.maximum(sensed, 1), FLAT_CHANNEL_DB)
    filled[unsensed] = mean_db.repeat(gaps)
    return filled
