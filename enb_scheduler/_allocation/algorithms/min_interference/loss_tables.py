"""What an interferer at level I adds to the chance of losing a packet at level S. It depends on the radio alone:

    added_c(S, I) = mean over z of BLER(z S / (noise + c I)) - BLER(z S / noise)

The coupling c is the share of I that lands within the packet's grant, and z is a log-normal error in the levels.
S is rounded to one of a few bins, and I to a whole dBm.
"""

import functools
import math

import numpy as np

from enb_scheduler._allocation.learning.gains import SILENCE_DBM
from enb_scheduler._radio.link import Link, from_db, to_db
from enb_scheduler._support.arrays import Floats, Ints

COUPLINGS = 3  # On the same subchannels, next door, and far off. Others are interpolated.
_FAR_OFF_DB = -10.0  # Against next door.
# Wanted levels, against that at the awareness range. They lie closest where most packets are lost.
_BINS_DB = np.array([-2, 2, 6, 10, 15, 21, 28, 36, 45])
_BINS_ABOVE_HALF_LOST_DB = 9  # Their 0 lies no higher than this.
_LEVELS_DBM = np.arange(SILENCE_DBM, 0)
_SIGMA_DB = 3.0  # Of z.
_NEAR_M = 50.0


class LossTables:
    def __init__(self, link: Link, width: int, range_m: float) -> None:
        edge_dbm, near_dbm = (link.budget_dbm - link.path_loss_db(np.array([range_m, _NEAR_M]))).tolist()
        self.edge_dbm: float = max(edge_dbm, SILENCE_DBM + 20)
        self.near_dbm: float = max(near_dbm, self.edge_dbm)
        # Within a short range, buildings make links far weaker than that at its edge, and they still decode.
        snr_db = np.arange(-10.0, 30)
        half_lost_db = snr_db[(link.block_error_rate(from_db(snr_db), width) <= 0.5).argmax()]
        half_lost_dbm = float(to_db(link.noise_mw[width])) + half_lost_db
        self._bins_dbm = min(self.edge_dbm, half_lost_dbm + _BINS_ABOVE_HALF_LOST_DB) + _BINS_DB
        self.weakest_dbm = float(self._bins_dbm[0]) - 8
        self._link, self.pool, self.bin_count = link, link.pool, len(_BINS_DB)
        couplings_db = self._couplings_db(width)[:, width]
        apart = couplings_db[couplings_db < -15]
        next_door_db = max(float(apart.max(initial=-math.inf)), -40.0)
        self._tabled_db = [next_door_db + _FAR_OFF_DB, next_door_db, 0.0]
        self._added = np.stack([self._added_errors(width, each_db) for each_db in self._tabled_db[::-1]])
        if link.no_in_band_emission:
            self._added[1:] = 0
        self.blend = functools.cache(self._blend)

    def bins(self, wanted_dbm: Floats) -> Ints:
        bins: Ints = ((self._bins_dbm[1:] + self._bins_dbm[:-1]) / 2).searchsorted(wanted_dbm)
        return bins

    def look_up(self, interference_dbm: Floats, couplings: int) -> Floats:
        """From (listeners, interferers) to (couplings, interferers, listeners x wanted bins)."""
        level = _level(interference_dbm.T)
        added: Floats = self._added[:couplings].take(level, axis=1).reshape(couplings, len(level), -1)
        return added

    def added(self, wanted_dbm: Floats, interference_dbm: Floats) -> Floats:
        """(couplings, ...) for each pair of levels."""
        return self._added[:, _level(interference_dbm), self.bins(wanted_dbm)]

    def _couplings_db(self, width: int) -> Floats:
        """(own start, other's width, other's start): the share of the other's power within a grant this wide."""
        return to_db(np.einsum("sk,wtk->swt", self._link.footprint[width] * width, self._link.spread))

    def _blend(self, width: int) -> Floats:
        """(couplings, other's width x start, own start): weights that interpolate between the couplings."""
        couplings_db = self._couplings_db(width).transpose(1, 2, 0)
        one_hot = np.eye(COUPLINGS)[::-1]
        weights = np.array([np.interp(couplings_db, self._tabled_db, each) for each in one_hot], np.float32)
        weights[:, 0] = 0  # It has no grant.
        return weights.reshape(COUPLINGS, -1, weights.shape[-1])

    def _added_errors(self, width: int, coupling_db: float) -> Floats:
        """(I, S): added_c, by Gauss-Hermite quadrature."""
        deviations, weights = np.polynomial.hermite_e.hermegauss(7)
        link, noise_mw = self._link, self._link.noise_mw[width]
        signal_mw = from_db(self._bins_dbm[:, None] + _SIGMA_DB * deviations)
        interference_mw = from_db(_LEVELS_DBM + coupling_db)[:, None, None]
        added = link.block_error_rate(signal_mw / (noise_mw + interference_mw), width)
        added -= link.block_error_rate(signal_mw / noise_mw, width)
        return np.asarray(added @ (weights / weights.sum()), np.float32)


def _level(interference_dbm: Floats) -> Ints:
    steps: Floats = np.clip(interference_dbm - (SILENCE_DBM - 0.5), 0, len(_LEVELS_DBM) - 1)
    return steps.astype(np.intp, order="C")


loss_tables = functools.lru_cache(maxsize=8)(LossTables)
