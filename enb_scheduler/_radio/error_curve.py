"""Block error rate against SINR, and how the curve moves with the code rate."""

import math
from typing import NamedTuple

import numpy as np

from enb_scheduler._arrays import Floats

_DATA_SYMBOLS, _SYMBOLS, _SUBCARRIERS = 9, 14, 12  # Of one resource block, which is 1 ms by 180 kHz.
_SHARE_OF_SHANNON = 0.4
_REFERENCE_BITS_PER_BLOCK = 0.7 * 2 * _DATA_SYMBOLS * _SUBCARRIERS  # QPSK at rate 0.7.


class ErrorCurve(NamedTuple):
    """Straight between its points, which ascend in SINR. Below the first, every block is lost."""

    sinr_db: tuple[float, ...]
    error_rate: tuple[float, ...]

    def at(self, sinr_db: Floats) -> Floats:
        return np.interp(sinr_db, self.sinr_db, self.error_rate, left=1)


# 190 bytes in QPSK at rate 0.7 (3GPP R1-160284), as used by Gonzalez-Martin et al.
R1_160284 = ErrorCurve(
    (0, 2, 4, 6, 8, 10, 12, 14, 16, 20, 20.001), (1, 0.9, 0.7, 0.4, 0.13, 0.045, 0.017, 0.007, 0.001, 0.001, 0.0001)
)


def shift_db(bits_per_block: float) -> float:
    """How much more SINR than `R1_160284` a transport block needs."""
    return _threshold_db(bits_per_block) - _threshold_db(_REFERENCE_BITS_PER_BLOCK)


def _threshold_db(bits_per_block: float) -> float:
    """A receiver that reaches a fixed share of Shannon's capacity, as in LTEV2Vsim (Bazzi et al., 2018)."""
    bits_per_hz = bits_per_block * _SYMBOLS / _DATA_SYMBOLS / 180
    return 10 * math.log10(2 ** (bits_per_hz / _SHARE_OF_SHANNON) - 1)
