"""Mode 4, in which vehicles choose for themselves by sensing (TS 36.213 14.1.1.6)."""

from collections.abc import Callable, Sequence

import numpy as np

from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._fleet.grants import Grants
from enb_scheduler._radio.air import Air
from enb_scheduler._radio.link import to_db
from enb_scheduler._sidelink.pool import Pool, shannon_rate_bps
from enb_scheduler._traffic.frame import Frame, rows_in

_SENSING_PERIODS = 10
_CANDIDATE_SHARE = 0.2
_THRESHOLD_DBM, _THRESHOLD_STEP_DB = -110.0, 3.0  # Of the power on one subcarrier (RSRP).
_SUBCARRIER_HZ = 15e3
_MIN_PACKETS, _MAX_PACKETS = 5, 15


class Mode4:
    """A scheduler for `Fleet.drive`. It ignores the conflict rule, as mode 4 does."""

    def __init__(self, pool: Pool, keep_probability: float, seed: int, last_air: Callable[[], Air | None]) -> None:
        self._pool, self._keep_probability, self._last_air = pool, keep_probability, last_air
        self._rng = np.random.default_rng([seed, 4])
        self._cycle = 0
        self._ids: Sequence[str] = []
        self._resource: Ints = np.empty(0, np.intp)
        self._packets_left: Ints = np.empty(0, np.intp)
        self._sensed_mw: Floats = np.empty((0, _SENSING_PERIODS, pool.subframes * pool.subchannels), np.float32)

    def __call__(self, frame: Frame, sinr_db: Floats) -> Grants:
        if air := self._last_air():
            self._sensed_mw[:, self._cycle % _SENSING_PERIODS] = air.sensed_mw.reshape(-1, self._sensed_mw.shape[2])
            self._renew(air)
        old_rows, self._ids = rows_in(self._ids, frame.ids), frame.ids
        self._resource = carry_over(self._resource, old_rows, 0)
        self._packets_left = carry_over(self._packets_left, old_rows, 0)
        self._sensed_mw = carry_over(self._sensed_mw, old_rows, np.nan)
        new = np.flatnonzero(old_rows < 0)  # They have sensed nothing yet, and start part-way through a count.
        self._resource[new] = self._rng.integers(self._sensed_mw.shape[2], size=len(new))
        self._packets_left[new] = self._rng.integers(1, _MAX_PACKETS + 1, len(new))
        self._cycle += 1
        subframe, subchannel = np.divmod(self._resource, self._pool.subchannels)
        chosen_db = sinr_db[np.arange(len(subframe)), subframe, subchannel]
        return Grants(self._cycle, subframe, subchannel, shannon_rate_bps(chosen_db, self._pool.bandwidth_hz))

    def _renew(self, air: Air) -> None:
        self._packets_left -= 1
        due = self._packets_left == 0
        leaving = due & (self._rng.random(len(due)) >= self._keep_probability)
        reserving = np.flatnonzero(~leaving)  # A last packet announces no reservation.
        choices = [self._choose(vehicle, air, reserving) for vehicle in np.flatnonzero(leaving).tolist()]
        self._resource[leaving] = choices
        self._packets_left[due] = self._rng.integers(_MIN_PACKETS, _MAX_PACKETS + 1, due.sum())

    def _choose(self, vehicle: int, air: Air, reserving: Ints) -> int:
        resources = self._sensed_mw.shape[2]
        decoded = reserving[air.hears_control(reserving, vehicle, self._rng.random(len(reserving)))]
        reserved_dbm = np.full(resources, -np.inf)
        rsrp_dbm = to_db(air.power_mw[decoded, vehicle] * _SUBCARRIER_HZ / self._pool.bandwidth_hz)
        np.maximum.at(reserved_dbm, self._resource[decoded], rsrp_dbm)
        sensed = np.arange(resources) // self._pool.subchannels != air.subframe[vehicle]
        wanted = min(int(np.ceil(_CANDIDATE_SHARE * resources)), sensed.sum())
        if not wanted:  # A pool of one subframe.
            return int(self._rng.integers(resources))
        threshold_dbm = _THRESHOLD_DBM
        while (free := sensed & (reserved_dbm <= threshold_dbm)).sum() < wanted:
            threshold_dbm += _THRESHOLD_STEP_DB
        candidates = self._rng.permutation(np.flatnonzero(free))  # So that ties fall by chance.
        mean_mw = np.nanmean(self._sensed_mw[vehicle][:, candidates], axis=0)
        return int(self._rng.choice(candidates[np.argsort(mean_mw, kind="stable")[:wanted]]))
