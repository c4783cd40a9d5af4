"""From a message's size to the MCS and the adjacent subchannels that carry it."""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from enb_scheduler._sidelink.coding import coding
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Ints
from enb_scheduler._support.errors import InputError

DEFAULT_MCS, NO_MCS = 7, -1
# EN 303 613, for a vehicle below 160 km/h.
ETSI_MAX_MCS, ETSI_MIN_MCS_IF_WIDE = 11, 3
UNSIZED = -1  # In place of a size: one subchannel, whatever that holds.
HIGHEST_PRIORITY, DEFAULT_PRIORITY, LOWEST_PRIORITY = 1, 5, 8  # PPPP


class TooLargeError(InputError):
    pass


class Formats(NamedTuple):
    """One entry for each message."""

    mcs: Ints  # NO_MCS where it has no size, or there is none.
    width: Ints  # 0 where there is none.


def highest_mcs(mcs: int, adapt_mcs: bool) -> int:
    return ETSI_MAX_MCS if adapt_mcs else mcs


@functools.lru_cache(maxsize=32)
def largest_bytes(pool: Pool, mcs: int) -> int:
    """At that MCS or a lower one."""
    return int(coding(pool).usable_bytes[: mcs + 1].max())


def max_bytes(pool: Pool, granted: Formats, adapt_mcs: bool) -> Ints:
    """The largest message that each grant can carry; 0 without a size. With `adapt_mcs`, at a raised MCS."""
    table, width = coding(pool), granted.width * (granted.mcs != NO_MCS)
    block_bytes: Ints = table.block_bytes[granted.mcs, width]
    return table.usable_bytes[: ETSI_MAX_MCS + 1].max(axis=0)[width] if adapt_mcs else block_bytes


def largest_in_words(pool: Pool, mcs: int) -> str:
    return (
        f"the largest message that fits is {largest_bytes(pool, mcs)} bytes, at MCS {mcs} on {pool.subchannels} "
        f"subchannels of {pool.subchannel_blocks} blocks"
    )


def require_fit(pool: Pool, mcs: int, message_bytes: int) -> None:
    if message_bytes > largest_bytes(pool, mcs):
        raise TooLargeError(largest_in_words(pool, mcs))


def formats_for(pool: Pool, mcs: int, message_bytes: Ints) -> Formats:
    """The fewest subchannels that carry each message and decode, at that MCS or else the nearest lower one.

    Every message must fit. One that is `UNSIZED` gets one subchannel.
    """
    return Formats(*_formats_by_size(pool, mcs).take(message_bytes, axis=1))


@functools.lru_cache(maxsize=32)
def _formats_by_size(pool: Pool, mcs: int) -> Ints:
    """(2, sizes + 1): MCS and width. The last column answers for `UNSIZED`."""
    usable_bytes = coding(pool).usable_bytes
    table = np.empty((2, largest_bytes(pool, mcs) + 2), np.intp)
    for each in range(mcs + 1):  # A better format overwrites a worse one.
        for width in range(pool.subchannels, 0, -1):
            table[:, : usable_bytes[each, width] + 1] = [[each], [width]]
    table[:, 0], table[:, UNSIZED] = (NO_MCS, 0), (NO_MCS, 1)
    return table


def notes_on_formats(pool: Pool, mcs: int, sizes_bytes: Iterable[int] | None) -> Iterator[str]:
    """Where a size does not get the narrowest grant that holds it at that MCS. None stands for any sizes."""
    block_bytes, _, decodes = (table[mcs] for table in coding(pool))
    if sizes_bytes is None:
        if widths := ", ".join(map(str, np.flatnonzero(~decodes[1:]) + 1)):
            yield (
                f"No radio can decode MCS {mcs} on a width of {widths} here. "
                "A message that would need that gets a wider grant, or else a lower MCS."
            )
        return
    for size in sorted(set(sizes_bytes) - {0, UNSIZED}):
        (granted_mcs,), (width,) = formats_for(pool, mcs, np.array([size]))
        if (granted_mcs, width) != (mcs, narrowest := (block_bytes >= size).argmax()):
            yield (
                f"No radio can decode MCS {mcs} on a width of {narrowest} here, "
                f"so {size} bytes get MCS {granted_mcs} on a width of {width}."
            )
