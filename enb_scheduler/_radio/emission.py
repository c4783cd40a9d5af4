"""In-band emission: what a sender leaks into the rest of its subframe.

The mask of TS 36.101, Table 6.5.2.3.1-1, with the offsets {W, X, Y, Z} = {3, 6, 3, 3} dB of TR 36.885.
"""

import math

import numpy as np

from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Floats, Ints

QPSK_EVM, QAM16_EVM = 0.175, 0.125
_W_DB, _X_DB, _Y_DB, _Z_DB = 3, 6, 3, 3


def spread(pool: Pool, tx_power_dbm: float, width: int, evm: float) -> Floats:
    """(starts, K): of the power of a grant that wide, the share that lands on each subchannel."""
    size, carrier = width * pool.subchannel_blocks, pool.carrier_blocks
    block = np.arange(pool.subchannels * pool.subchannel_blocks)
    lowest = np.arange(pool.subchannels - width + 1)[:, None] * pool.subchannel_blocks

    def blocks_off(block: Ints) -> Ints:
        off: Ints = np.maximum(np.maximum(lowest - block, block - (lowest + size - 1)), 0)
        return off

    off, block_dbm = blocks_off(block), tx_power_dbm - 10 * math.log10(size)
    skirt_db = 20 * math.log10(evm) - 3 - 5 * (off - 1) / size - _W_DB
    general_db = np.maximum(skirt_db, max(-25 - 10 * math.log10(carrier / size), -57 - block_dbm) - _X_DB)
    image = (blocks_off(carrier - 1 - block) == 0) * 10 ** ((-25 - _Y_DB) / 10)
    carrier_leak = (np.abs(block - (carrier - 1) / 2) < 1) * 10 ** ((-25 - _Z_DB) / 10)
    leaked = np.maximum(10 ** (general_db / 10) + image + carrier_leak, 10 ** ((-30 - _X_DB) / 10))
    shares: Floats = np.where(off == 0, 1, leaked).reshape(len(lowest), pool.subchannels, -1).sum(axis=2) / size
    return shares
