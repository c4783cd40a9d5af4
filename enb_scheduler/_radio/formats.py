"""Which MCS carries a message best on each width, among those that decode and that ETSI allows."""

import functools

import numpy as np

from enb_scheduler._radio.link import known_link
from enb_scheduler._sidelink.coding import FIRST_16QAM_MCS, coding
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._sidelink.sizing import (
    ETSI_MAX_MCS,
    ETSI_MIN_MCS_IF_WIDE,
    NO_MCS,
    Formats,
    formats_for,
    largest_bytes,
)
from enb_scheduler._support.arrays import Ints

_CREDIT_FOR_16QAM_DB = 0.5  # It leaks 3 dB less into the next subchannel, so it wins a near tie.


@functools.lru_cache(maxsize=32)
def sturdiest_mcs(pool: Pool, snug: bool) -> Ints:
    """(sizes, K + 1), by a message's bytes and a width; NO_MCS where none carries it.

    With `snug`, only an MCS at which no narrower grant would carry it. Every grant of a cell must be like that.
    """
    usable_bytes = coding(pool).usable_bytes[: ETSI_MAX_MCS + 1, None, :]
    sizes = np.arange(largest_bytes(pool, ETSI_MAX_MCS) + 1)[:, None]
    fits = (sizes > 0) & (sizes <= usable_bytes)  # (MCS, sizes, K + 1)
    if snug:
        fits &= fits.cumsum(axis=2) == 1
    fits[:ETSI_MIN_MCS_IF_WIDE, :, 2:] = False
    needed_db = known_link(pool, None).block_errors.half_lost_db[: ETSI_MAX_MCS + 1].copy()
    needed_db[FIRST_16QAM_MCS:] -= _CREDIT_FOR_16QAM_DB
    return np.where(fits.any(axis=0), np.where(fits, needed_db[:, None, :], np.inf).argmin(axis=0), NO_MCS)


def nearest_formats(pool: Pool, message_bytes: Ints, width: Ints | int) -> Formats:
    """The grant for each message whose width is nearest to that one."""
    formats, sized = formats_for(pool, ETSI_MAX_MCS, message_bytes), np.flatnonzero(message_bytes > 0)
    mcs_by_width = sturdiest_mcs(pool, snug=True)[message_bytes[sized]]
    off = np.abs(np.arange(pool.subchannels + 1) - np.broadcast_to(width, len(message_bytes))[sized, None])
    formats.width[sized] = np.where(mcs_by_width == NO_MCS, np.inf, off).argmin(axis=1)
    formats.mcs[sized] = mcs_by_width[np.arange(len(sized)), formats.width[sized]]
    return formats


def narrowest_formats(pool: Pool, message_bytes: Ints) -> Formats:
    """What is chosen in a crowd."""
    return nearest_formats(pool, message_bytes, 0)


def mcs_to_send(pool: Pool, granted: Formats, message_bytes: Ints) -> Ints:
    """The grant's MCS, or a higher one for a message that has outgrown its block. It must be within `max_bytes`."""
    outgrown = message_bytes > coding(pool).block_bytes[granted]
    return np.where(outgrown, sturdiest_mcs(pool, snug=False)[message_bytes * outgrown, granted.width], granted.mcs)
