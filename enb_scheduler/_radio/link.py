"""One sidelink: its budget, path loss and block errors. Defaults are those of TR 36.885."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from enb_scheduler._arrays import Floats
from enb_scheduler._radio import emission
from enb_scheduler._sidelink.pool import BLOCK_HZ, CONTROL_BLOCKS, Pool

DEFAULT_AWARENESS_RANGE_M = 300.0
_FREQUENCY_GHZ = 5.9
_MIN_DISTANCE_M = 3.0
# 190 bytes at QPSK 0.7 (3GPP R1-160284).
_BLER_SINR_DB = (0, 2, 4, 6, 8, 10, 12, 14, 16, 20)
_BLER = (1, 0.9, 0.7, 0.4, 0.13, 0.045, 0.017, 0.007, 0.001, 0.001)
_BLER_BEYOND = 0.0001


@dataclass(frozen=True)
class Link:
    pool: Pool
    tx_power_dbm: float = 23.0
    antenna_gain_dbi: float = 3.0  # At each end.
    noise_figure_db: float = 9.0
    effective_height_m: float = 0.5
    shadowing_db: float = 3.0
    sensitivity_dbm: float | None = None
    no_in_band_emission: bool = False

    @property
    def budget_dbm(self) -> float:
        return self.tx_power_dbm + 2 * self.antenna_gain_dbi

    @property
    def noise_mw(self) -> float:
        """Over the data blocks of one subchannel."""
        return float(
            (self.pool.subchannel_blocks - CONTROL_BLOCKS) * BLOCK_HZ * 10 ** ((-174 + self.noise_figure_db) / 10)
        )

    @cached_property
    def spread(self) -> Floats:
        """(K, K): of the power sent on each subchannel, the share that lands on each."""
        shares = (
            np.eye(self.pool.subchannels) if self.no_in_band_emission else emission.spread(self.pool, self.tx_power_dbm)
        )
        return shares.astype(np.float32)

    @property
    def sensitivity_mw(self) -> float:
        return 0.0 if self.sensitivity_dbm is None else float(10 ** (self.sensitivity_dbm / 10))

    def path_loss_db(self, distance_m: Floats) -> Floats:
        """WINNER+ B1 in line of sight, never below free space."""
        log_d = np.log10(np.maximum(distance_m, _MIN_DISTANCE_M))
        log_f, height_m = math.log10(_FREQUENCY_GHZ), self.effective_height_m
        breakpoint_m = 4 * height_m**2 * _FREQUENCY_GHZ / 0.3
        near_db = 22.7 * log_d + (27 + 20 * log_f)
        far_db = 40 * log_d + (7.56 - 34.6 * math.log10(height_m) + 2.7 * log_f)
        free_space_db = 20 * log_d + (46.4 + 20 * math.log10(_FREQUENCY_GHZ / 5))
        loss_db: Floats = np.maximum(np.where(distance_m < breakpoint_m, near_db, far_db), free_space_db)
        return loss_db

    def corner_loss_db(self, first_leg_m: Floats, second_leg_m: Floats) -> Floats:
        """WINNER+ B1 around a corner, never below the straight line's."""

        def one_way_db(in_sight_m: Floats, hidden_m: Floats) -> Floats:
            slope = np.maximum(2.8 - 0.0024 * in_sight_m, 1.84)
            hidden_db = 10 * slope * np.log10(np.maximum(hidden_m, _MIN_DISTANCE_M)) - 12.5 * slope
            loss_db: Floats = self.path_loss_db(in_sight_m) + hidden_db + (17.3 + 3 * math.log10(_FREQUENCY_GHZ))
            return loss_db

        best_db = np.minimum(one_way_db(first_leg_m, second_leg_m), one_way_db(second_leg_m, first_leg_m))
        loss_db: Floats = np.maximum(best_db, self.path_loss_db(np.hypot(first_leg_m, second_leg_m)))
        return loss_db


def from_db(level_db: Floats) -> Floats:
    linear: Floats = np.exp(level_db * (math.log(10) / 10))
    return linear


def to_db(linear: Floats) -> Floats:
    level_db: Floats = 10 * np.log10(np.maximum(linear, 1e-30))
    return level_db


def block_error_rate(sinr: Floats) -> Floats:
    """From a linear SINR."""
    return np.interp(to_db(sinr), _BLER_SINR_DB, _BLER, right=_BLER_BEYOND)
