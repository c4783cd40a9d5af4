"""The rates of grants that may be several subchannels wide."""

import numpy as np

from enb_scheduler._sidelink.pool import shannon_rate_bps
from enb_scheduler._support.arrays import Floats, Ints

_SCRATCH_BYTES = 120_000  # The C library takes larger arrays from the system, and their pages fault in anew each time.


def best_of_each_subframe(sinr_db: Floats) -> Floats:
    """(n, L) from (n, L, K). A running maximum that doubles its span is far faster than numpy's along a short axis."""
    subchannels = sinr_db.shape[2]
    rows = sinr_db.reshape(-1, subchannels)
    best_db, step = np.empty(len(rows), rows.dtype), _SCRATCH_BYTES // (subchannels * rows.itemsize) + 1
    for start in range(0, len(rows), step):
        running_db, span = rows[start : start + step].ravel(), 1
        while 2 * span < subchannels:
            running_db, span = np.maximum(running_db[:-span], running_db[span:]), 2 * span
        lower_db, upper_db = running_db[::subchannels], running_db[subchannels - span :: subchannels]
        np.maximum(lower_db, upper_db, out=best_db[start : start + step])
    return best_db.reshape(sinr_db.shape[:2])


def rates_by_start_bps(sinr_db: Floats, width: Ints, bandwidth_hz: float) -> Floats:
    """(n, ..., K): the sum over each grant's subchannels. A start that is too high counts as the highest that fits."""
    single_bps, subchannels = shannon_rate_bps(sinr_db, bandwidth_hz), sinr_db.shape[-1]
    for count in np.unique(width[width != 1]).tolist():
        rows, start = width == count, np.minimum(np.arange(subchannels), subchannels - count)
        theirs_bps = single_bps[rows]
        single_bps[rows] = sum(theirs_bps[..., start + offset] for offset in range(count))
    return single_bps


def granted_rates_bps(sinr_db: Floats, subframe: Ints, subchannel: Ints, width: Ints, bandwidth_hz: float) -> Floats:
    """(N,) from (N, L, K); 0 where `width` is."""
    rate_bps = np.zeros(len(width))
    for offset in range(width.max(initial=0)):
        rows = np.flatnonzero(width > offset)
        rate_bps[rows] += shannon_rate_bps(sinr_db[rows, subframe[rows], subchannel[rows] + offset], bandwidth_hz)
    return rate_bps
