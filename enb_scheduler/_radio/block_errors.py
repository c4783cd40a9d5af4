"""Block errors of a sized packet, from its code rate r.

A copy that arrives at s dB carries the information i(s) = 1 - exp(-10^((s - A) / B)), with A and B by the modulation.
Half of all blocks decode when their copies' information adds up to r. For one copy that is at

    s50 = A + B log10(-ln(1 - r)),    and its error rate is Q((s - s50) / sigma).

A and B describe a turbo decoder in white noise. Fading on a highway, with two antennas, takes 1 dB off A and makes
sigma 1.7 dB; those two numbers were fitted on WiLabV2Xsim's curves.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from enb_scheduler._sidelink.coding import FIRST_16QAM_MCS, MAX_MCS, coding, data_blocks
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._support.arrays import Bools, Floats, Ints

_FADING_OFFSET_DB, SIGMA_DB = -1.0, 1.7
_IS_16QAM = np.arange(MAX_MCS + 1) >= FIRST_16QAM_MCS
_A_DB, _B_DB = np.where(_IS_16QAM, 8.6, 2.7) + _FADING_OFFSET_DB, np.where(_IS_16QAM, 12.7, 9.6)
_A_DB_32, _LN_10_OVER_B_32 = _A_DB.astype(np.float32), (np.log(10) / _B_DB).astype(np.float32)
# What one copy needs beyond s50: by (MCS, data blocks) where the lost symbol hurts, and at the two highest code rates.
_WEAK_PAIRS_DB = {(7, 18): 0.9, (8, 18): 1.8, (9, 18): 3.3, (6, 54): 3.1, (10, 48): 1.5, (18, 8): 2.7}
_WEAK_MCS_DB = {10: 1.0, 18: 1.1}
_SECOND_COPY_NEVER_ALONE = ({9, 10, 16, 17, 18}, {(14, 90), (15, 20), (15, 40), (15, 81)})
_CONTROL_LOST_DB = -10.0  # Assumed. Below this a receiver does not know of a copy, and so cannot combine it.


class BlockErrors:
    """Its tables are (MCS, K + 1), by a grant's width."""

    def __init__(self, pool: Pool) -> None:
        _, self._code_rate, decodes = coding(pool)
        pairs = [[(mcs, blocks) for blocks in data_blocks(pool).tolist()] for mcs in range(MAX_MCS + 1)]
        weak_db = [[_WEAK_PAIRS_DB.get(pair, _WEAK_MCS_DB.get(pair[0], 0)) for pair in row] for row in pairs]
        rate = np.where(decodes, self._code_rate, 0.5)
        s50_db = _A_DB[:, None] + _B_DB[:, None] * np.log10(-np.log1p(-rate)) + weak_db
        self.half_lost_db: Floats = np.where(decodes, s50_db, np.inf)
        by_mcs, by_pair = _SECOND_COPY_NEVER_ALONE
        self._second_stands_alone = np.array(
            [[not (pair[0] in by_mcs or pair in by_pair) for pair in row] for row in pairs]
        )

    def error_rate(self, sinr_db: Floats, mcs: Ints | int, width: Ints | int) -> Floats:
        error_rate: Floats = ndtr((self.half_lost_db[mcs, width] - sinr_db) / SIGMA_DB)
        return error_rate

    def both_lost(self, first_db: Floats, second_db: Floats, mcs: Ints | int, width: Ints | int) -> Bools:
        """From the two copies' SINR in their fade."""
        at = mcs * self.half_lost_db.shape[1] + width
        needed_db, a_db, per_db = self.half_lost_db.take(at), _A_DB_32.take(mcs), _LN_10_OVER_B_32.take(mcs)
        alone = (first_db >= needed_db) | ((second_db >= needed_db) & self._second_stands_alone.take(at))
        # Beyond e^4, a copy carries all the information that it can.
        information = 2 - sum(np.exp(-np.exp(((each - a_db) * per_db).clip(-20, 4))) for each in (first_db, second_db))
        combined = (information >= self._code_rate.take(at)) & (np.minimum(first_db, second_db) > _CONTROL_LOST_DB)
        lost: Bools = ~(alone | combined)
        return lost


def fade_db(draw: Floats) -> Floats:
    """One copy is lost if `draw` is below its error rate, which is to say in a fade of sigma Q^-1(draw) dB. Both
    copies are taken to meet that same fade."""
    fade_db: Floats = -SIGMA_DB * ndtri(np.maximum(draw, 1e-12))
    return fade_db
