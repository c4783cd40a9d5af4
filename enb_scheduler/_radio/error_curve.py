"""Block error rate against SINR as a table: for packets without a size, or a user's own."""

from typing import NamedTuple

import numpy as np

from enb_scheduler._support.arrays import Floats


class ErrorCurve(NamedTuple):
    """Straight between its points, which ascend in SINR. Below the first, every block is lost."""

    sinr_db: tuple[float, ...]
    error_rate: tuple[float, ...]

    def at(self, sinr_db: Floats) -> Floats:
        return np.interp(sinr_db, self.sinr_db, self.error_rate, left=1)

    @property
    def falls_throughout(self) -> bool:
        return bool((np.diff(self.error_rate) <= 0).all())


# 190 bytes in QPSK at rate 0.7 (3GPP R1-160284), as used by Gonzalez-Martin et al.
R1_160284 = ErrorCurve(
    (0, 2, 4, 6, 8, 10, 12, 14, 16, 20, 20.001), (1, 0.9, 0.7, 0.4, 0.13, 0.045, 0.017, 0.007, 0.001, 0.001, 0.0001)
)
