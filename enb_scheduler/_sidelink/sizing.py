"""From a message's size to the adjacent subchannels that carry it."""

import functools

import numpy as np

from enb_scheduler._arrays import Ints
from enb_scheduler._sidelink.block_sizes import BLOCK_BYTES
from enb_scheduler._sidelink.pool import CONTROL_BLOCKS, Pool

DEFAULT_MCS, MAX_MCS, FIRST_16QAM_MCS = 7, 20, 11
UNSIZED = -1  # In place of a size: one subchannel, whatever that holds.
HIGHEST_PRIORITY, DEFAULT_PRIORITY, LOWEST_PRIORITY = 1, 5, 8  # PPPP


class TooLargeError(ValueError):
    pass


@functools.lru_cache(maxsize=32)
def data_blocks(pool: Pool) -> Ints:
    """(K + 1,) by a grant's subchannel count. Control takes two blocks, once."""
    counts = np.array([0, *BLOCK_BYTES])
    free = np.maximum(np.arange(pool.subchannels + 1) * pool.subchannel_blocks - CONTROL_BLOCKS, 0)
    return counts[counts.searchsorted(free, side="right") - 1]


@functools.lru_cache(maxsize=32)
def capacity_bytes(pool: Pool, mcs: int) -> Ints:
    """(K + 1,) the transport block, by a grant's subchannel count."""
    i_tbs = mcs - (mcs >= FIRST_16QAM_MCS)
    return np.array([BLOCK_BYTES[blocks][i_tbs] if blocks else 0 for blocks in data_blocks(pool).tolist()])


def require_fit(pool: Pool, mcs: int, message_bytes: int) -> None:
    if message_bytes > (largest := capacity_bytes(pool, mcs).max()):
        raise TooLargeError(
            f"the largest message that fits is {largest} bytes, at MCS {mcs} on {pool.subchannels} subchannels "
            f"of {pool.subchannel_blocks} blocks"
        )


def subchannels_for(pool: Pool, mcs: int, message_bytes: Ints) -> Ints:
    """The fewest that carry each message, which must fit: none for 0 bytes, and one if `UNSIZED`."""
    # The table is not quite monotonic.
    fewest = np.maximum.accumulate(capacity_bytes(pool, mcs)).searchsorted(message_bytes)
    return np.where(message_bytes == UNSIZED, 1, fewest)
