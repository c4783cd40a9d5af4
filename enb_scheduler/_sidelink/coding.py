"""How a transport block is coded, and so whether a radio can decode it at all.

Of a subframe's ten coded symbols, the last is never sent and gain control takes the first. A block of TBS bits and
its checksum, T = TBS + 24, is one code block of K = T bits up to 6144, and else C = ceil(T / 6120) of K = T / C + 24.
Its code rate is r = C K / (8 symbols x 12 subcarriers x data blocks x bits per symbol).

It cannot be decoded, even without noise, if r > 0.95; or from MCS 8 if K is a multiple of 160 x bits per symbol, since
the lost symbol then takes the same bits from both halves of the turbo code. EN 303 613, Annex C, lists those pairs.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from enb_scheduler._sidelink.block_sizes import BLOCK_BYTES
from enb_scheduler._sidelink.pool import CONTROL_BLOCKS, Pool
from enb_scheduler._support.arrays import Bools, Floats, Ints

MAX_MCS, FIRST_16QAM_MCS = 20, 11
_CHECKSUM_BITS, _MAX_CODE_BLOCK_BITS = 24, 6144
_SYMBOLS_PER_BLOCK = 8 * 12
_MAX_CODE_RATE, _FIRST_FRAGILE_MCS = 0.95, 8
_ALLOWED_BY_ETSI_AFTER_ALL = {(8, 18), (9, 18), (8, 50)}  # (MCS, data blocks)


class Coding(NamedTuple):
    """Each is (MCS, K + 1), by a grant's subchannel count."""

    block_bytes: Ints
    code_rate: Floats
    decodes: Bools

    @property
    def usable_bytes(self) -> Ints:
        return self.block_bytes * self.decodes


@functools.lru_cache(maxsize=32)
def data_blocks(pool: Pool) -> Ints:
    """(K + 1,) by a grant's subchannel count. Control takes two blocks, once."""
    counts = np.array([0, *BLOCK_BYTES])
    free = np.maximum(np.arange(pool.subchannels + 1) * pool.subchannel_blocks - CONTROL_BLOCKS, 0)
    return counts[counts.searchsorted(free, side="right") - 1]


@functools.lru_cache(maxsize=32)
def coding(pool: Pool) -> Coding:
    table = np.array([[_code(mcs, blocks) for blocks in data_blocks(pool).tolist()] for mcs in range(MAX_MCS + 1)])
    return Coding(table[..., 0].astype(np.intp), table[..., 1], table[..., 2] > 0)


def _code(mcs: int, blocks: int) -> tuple[int, float, bool]:
    if not blocks:
        return 0, 0.0, False
    is_16qam = mcs >= FIRST_16QAM_MCS
    block_bytes, bits_per_symbol = BLOCK_BYTES[blocks][mcs - is_16qam], 4 if is_16qam else 2
    total_bits = 8 * block_bytes + _CHECKSUM_BITS
    parts = 1 if total_bits <= _MAX_CODE_BLOCK_BITS else math.ceil(total_bits / (_MAX_CODE_BLOCK_BITS - _CHECKSUM_BITS))
    part_bits = total_bits // parts + _CHECKSUM_BITS * (parts > 1)
    code_rate = parts * part_bits / (_SYMBOLS_PER_BLOCK * blocks * bits_per_symbol)
    fragile = mcs >= _FIRST_FRAGILE_MCS and part_bits % (160 * bits_per_symbol) == 0
    return (
        block_bytes,
        code_rate,
        (code_rate <= _MAX_CODE_RATE and not fragile) or (mcs, blocks) in _ALLOWED_BY_ETSI_AFTER_ALL,
    )
