"""One sidelink: its budget, path loss and block errors. Defaults are those of TR 36.885."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np

from enb_scheduler._radio import emission
from enb_scheduler._radio.block_errors import BlockErrors, fade_db
from enb_scheduler._radio.error_curve import R1_160284, ErrorCurve
from enb_scheduler._sidelink.coding import FIRST_16QAM_MCS, data_blocks
from enb_scheduler._sidelink.pool import BLOCK_HZ, Pool
from enb_scheduler._support.arrays import Bools, Floats, Ints

DEFAULT_AWARENESS_RANGE_M = 300.0
DEFAULT_REFERENCE_DBM = -78.1  # What the default link receives from 150 m.
_FREQUENCY_GHZ = 5.9
_MIN_DISTANCE_M = 3.0
_NEAR_AT_1_M_DB = 27 + 20 * math.log10(_FREQUENCY_GHZ)
_FREE_SPACE_AT_1_M_DB = 46.4 + 20 * math.log10(_FREQUENCY_GHZ / 5)
# TR 37.885's path loss is A + B log10(metres) + C log10(GHz).
_URBAN_IN_SIGHT, _HIGHWAY_IN_SIGHT, _BLOCKED = (38.77, 16.7, 18.2), (32.4, 20.0, 20.0), (36.85, 30.0, 18.9)

PathLoss = Literal["winner-b1", "tr-37.885"]


@dataclass(frozen=True)
class Link:
    pool: Pool
    tx_power_dbm: float = 23.0
    antenna_gain_dbi: float = 3.0  # At each end.
    noise_figure_db: float = 9.0
    effective_height_m: float = 0.5
    path_loss: PathLoss = "winner-b1"
    on_a_highway: bool = False  # Only TR 37.885 has a formula for it.
    shadowing_db: float = 3.0
    sensitivity_dbm: float | None = None
    no_in_band_emission: bool = False
    mcs: int | None = None  # Of a packet that names none. None where messages have no size.
    own_curve: ErrorCurve | None = None  # A user's, for every packet as it stands.

    @property
    def budget_dbm(self) -> float:
        return self.tx_power_dbm + 2 * self.antenna_gain_dbi

    @cached_property
    def noise_mw(self) -> Floats:
        """(K + 1,) over a grant's data blocks, by its width."""
        noise_mw: Floats = data_blocks(self.pool) * (BLOCK_HZ * 10 ** ((-174 + self.noise_figure_db) / 10))
        return noise_mw.astype(np.float32)

    @property
    def spread(self) -> Floats:
        """(K + 1, K, K): by a grant's width and start, the share of its power that lands on each subchannel."""
        spread: Floats = self.spread_by_modulation[int((self.mcs or 0) >= FIRST_16QAM_MCS)]
        return spread

    @cached_property
    def spread_by_modulation(self) -> Floats:
        """`spread` in QPSK, and in 16QAM."""
        shares = np.array([self.footprint] * 2)
        if not self.no_in_band_emission:
            shares[:] = 0
            for modulated, evm in zip(shares, (emission.QPSK_EVM, emission.QAM16_EVM), strict=True):
                for width in range(1, len(modulated)):
                    by_start = emission.spread(self.pool, self.tx_power_dbm, width, evm)
                    modulated[width, : len(by_start)] = by_start
        return shares

    @cached_property
    def footprint(self) -> Floats:
        """The same without emission: an even share on each of its own subchannels."""
        subchannels = self.pool.subchannels
        width, start, subchannel = np.ogrid[: subchannels + 1, :subchannels, :subchannels]
        shares: Floats = ((subchannel >= start) & (subchannel < start + width)) / np.maximum(width, 1)
        return shares.astype(np.float32)

    @cached_property
    def block_errors(self) -> BlockErrors:
        return BlockErrors(self.pool)

    def block_error_rate(self, sinr: Floats, width: Ints | int, mcs: Ints | int | None = None) -> Floats:
        """From a linear SINR. Without `mcs`, at the link's own."""
        mcs = self.mcs if mcs is None else mcs
        if self.own_curve or mcs is None:
            return (self.own_curve or R1_160284).at(to_db(sinr))
        return self.block_errors.error_rate(to_db(sinr), mcs, width)

    def lost(self, signal_mw: Floats, sinr: Floats, width: Ints, mcs: Ints | None, draw: Floats) -> Bools:
        return (draw < self.block_error_rate(sinr, width, mcs)) | (signal_mw < self.sensitivity_mw)

    def both_lost(
        self, signal_mw: Floats, sinr: Floats, width: Ints | int, mcs: Ints | int | None, draw: Floats
    ) -> Bools:
        """`sinr` is (2, ...), of a packet's two copies. A mere curve has no code rate, so there the two add up."""
        if self.own_curve or mcs is None:
            lost: Bools = draw < self.block_error_rate(sinr.sum(axis=0), width)
        else:
            fade = fade_db(draw)
            lost = self.block_errors.both_lost(to_db(sinr[0]) - fade, to_db(sinr[1]) - fade, mcs, width)
        return lost | (signal_mw < self.sensitivity_mw)

    @property
    def sensitivity_mw(self) -> float:
        return 0.0 if self.sensitivity_dbm is None else float(10 ** (self.sensitivity_dbm / 10))

    def path_loss_db(self, distance_m: Floats) -> Floats:
        """In line of sight. WINNER+ B1 is never below free space."""
        if self.path_loss == "tr-37.885":
            return _tr_37_885_db(_HIGHWAY_IN_SIGHT if self.on_a_highway else _URBAN_IN_SIGHT, distance_m)
        log_d = np.log10(np.maximum(distance_m, _MIN_DISTANCE_M))
        near_db, far_db = 22.7 * log_d + _NEAR_AT_1_M_DB, 40 * log_d + self._far_at_1_m_db
        free_space_db = 20 * log_d + _FREE_SPACE_AT_1_M_DB
        loss_db: Floats = np.maximum(np.where(distance_m < self._breakpoint_m, near_db, far_db), free_space_db)
        return loss_db

    def median_mw(self, distance_m2: Floats) -> Floats:
        """What arrives in line of sight, by the distance's square. Beyond WINNER's breakpoint, where most pairs are,
        it falls with the second power or the fourth, and so needs no logarithm."""
        if self.path_loss == "tr-37.885":
            return from_db(self.budget_dbm - self.path_loss_db(np.sqrt(distance_m2)))
        near = np.flatnonzero(distance_m2 < max(self._breakpoint_m, _MIN_DISTANCE_M) ** 2)
        with np.errstate(divide="ignore", over="ignore"):  # Those at no distance are among the near.
            far_mw = 10 ** ((self.budget_dbm - self._far_at_1_m_db) / 10) / distance_m2
            median_mw: Floats = far_mw.clip(0, 10 ** ((self.budget_dbm - _FREE_SPACE_AT_1_M_DB) / 10)) / distance_m2
        median_mw.put(near, from_db(self.budget_dbm - self.path_loss_db(np.sqrt(distance_m2.take(near)))))
        return median_mw

    @property
    def _breakpoint_m(self) -> float:
        return 4 * self.effective_height_m**2 * _FREQUENCY_GHZ / 0.3

    @property
    def _far_at_1_m_db(self) -> float:
        return 7.56 - 34.6 * math.log10(self.effective_height_m) + 2.7 * math.log10(_FREQUENCY_GHZ)

    def blocked_loss_db(self, distance_m: Floats, obstacles_db: Floats | float) -> Floats:
        """Behind buildings. TR 37.885's formula is the same however many they are."""
        if self.path_loss == "tr-37.885":
            return _tr_37_885_db(_BLOCKED, distance_m)
        return self.path_loss_db(distance_m) + obstacles_db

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


def _tr_37_885_db(formula: tuple[float, float, float], distance_m: Floats) -> Floats:
    a, b, c = formula
    loss_db: Floats = b * np.log10(np.maximum(distance_m, _MIN_DISTANCE_M)) + (a + c * math.log10(_FREQUENCY_GHZ))
    return loss_db


@lru_cache(maxsize=8)
def known_link(pool: Pool, mcs: int | None, **radio: Any) -> Link:
    """The same object every time, so that its tables are worked out once."""
    return Link(pool, mcs=mcs, **radio)


def from_db(level_db: Floats) -> Floats:
    linear: Floats = np.exp(level_db * (math.log(10) / 10))
    return linear


def to_db(linear: Floats) -> Floats:
    level_db: Floats = 10 * np.log10(np.maximum(linear, 1e-30))
    return level_db
