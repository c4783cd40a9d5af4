"""Mode 4, in which vehicles choose for themselves by sensing (TS 36.213 14.1.1.6)."""

import math
from collections.abc import Sequence

import numpy as np

from enb_scheduler._allocation.unsensed import fill_unsensed
from enb_scheduler._arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._radio.air import Transmissions, listen
from enb_scheduler._radio.link import from_db, to_db
from enb_scheduler._sidelink.pool import shannon_rate_bps
from enb_scheduler._traffic.frame import Frame, rows_in

_SENSING_MS = 1000
_SHORTEST_PERIOD_MS = 20  # That the standard knows. Shorter ones get its counts.
_CANDIDATE_SHARE = 0.2
_THRESHOLD_DBM, _THRESHOLD_STEP_DB = -110.0, 3.0  # Of the power on one subcarrier (RSRP).
_SUBCARRIER_HZ = 15e3
_BEFORE_LAST, _LAST, _NEXT = _PACKETS = range(3)  # Any of them may be sent in the period before a vehicle chooses.


class Mode4:
    """A scheduler for `Fleet.drive`. It ignores the conflict rule, as mode 4 does.

    A vehicle chooses when its packet arrives, among the resources of the period from then on. One that lies
    before the packet's phase is therefore first used in the next cycle, and no packet is dropped.
    """

    def __init__(self, fleet: Fleet, keep_probability: float, seed: int) -> None:
        assert fleet.radios
        self._radios, self._packets, self._pool = fleet.radios, fleet.packets, fleet.cell.resources
        self._keep_probability, self._rng = keep_probability, np.random.default_rng([seed, 4])
        period_ms = max(fleet.cell.period_ms, _SHORTEST_PERIOD_MS)
        self._count_range = [round(packets * max(1, 100 / period_ms)) for packets in (5, 15)]
        self._cycle = 0
        self._ids: Sequence[str] = []
        self._resource: Ints = np.empty((0, len(_PACKETS)), np.intp)
        self._reserves: Bools = np.empty((0, len(_PACKETS)), bool)  # A last packet announces no reservation.
        self._packets_left: Ints = np.empty(0, np.intp)
        resources = self._pool.subframes * self._pool.subchannels
        self._sensed_mw: Floats = np.empty((0, max(1, round(_SENSING_MS / period_ms)), resources), np.float32)

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        new = self._follow(frame, reports)
        leaving = np.flatnonzero(~self._reserves[:, _LAST] & ~new)
        self._count_down()
        first = self._packets.first_subframe
        for vehicle in leaving[np.argsort(first[leaving], kind="stable")].tolist():  # Each hears the earlier ones.
            self._resource[vehicle, _NEXT] = self._choose(vehicle, first)
        sinr_db = fill_unsensed(reports.sinr_db)
        return self._grants(_NEXT, sinr_db, self._grants(_LAST, sinr_db))

    def _follow(self, frame: Frame, reports: Reports) -> Bools:
        """Move on by one packet. Returns who is new: they have sensed nothing, and start part-way through a count."""
        old_rows, self._ids = rows_in(self._ids, frame.ids), frame.ids
        self._resource = carry_over(self._resource, old_rows, -1)[:, [_LAST, _NEXT, _NEXT]]
        self._reserves = carry_over(self._reserves, old_rows, False)[:, [_LAST, _NEXT, _NEXT]]
        self._packets_left = carry_over(self._packets_left, old_rows, 0)
        self._sensed_mw = carry_over(self._sensed_mw, old_rows, np.nan)
        _, periods, resources = self._sensed_mw.shape
        self._sensed_mw[:, self._cycle % periods] = from_db(self._radios.reference_dbm - reports.sinr_db).reshape(
            -1, resources
        )
        self._cycle += 1
        new = old_rows < 0
        self._resource[new, _NEXT] = self._rng.integers(resources, size=new.sum())
        self._packets_left[new] = self._rng.integers(1, self._count_range[1] + 1, new.sum())
        return new

    def _count_down(self) -> None:
        self._packets_left -= 1
        due = self._packets_left == 0
        self._reserves[:, _NEXT] = ~due | (self._rng.random(len(due)) < self._keep_probability)
        self._packets_left[due] = self._rng.integers(self._count_range[0], self._count_range[1] + 1, due.sum())

    def _choose(self, vehicle: int, first: Ints) -> int:
        resources = self._sensed_mw.shape[2]
        sensed_mw, reserved_dbm = self._listen(vehicle, first)
        sensed = ~np.isnan(sensed_mw)
        wanted = min(math.ceil(_CANDIDATE_SHARE * resources), sensed.sum())
        if not wanted:  # A pool of one subframe.
            return int(self._rng.integers(resources))
        threshold_dbm = _THRESHOLD_DBM
        while (free := sensed & (reserved_dbm <= threshold_dbm)).sum() < wanted:
            threshold_dbm += _THRESHOLD_STEP_DB
        candidates = self._rng.permutation(np.flatnonzero(free))  # So that ties fall by chance.
        powers = self._sensed_mw[vehicle][:, candidates]
        # The window ends at the packet's arrival, so this period's subframes before it replace the oldest.
        fresh = candidates // self._pool.subchannels < first[vehicle]
        powers[self._cycle % len(powers), fresh] = sensed_mw[candidates[fresh]]
        samples = np.isfinite(powers).sum(axis=0)
        mean = np.where(samples, np.nansum(powers, axis=0) / np.maximum(samples, 1), np.inf)
        return int(self._rng.choice(candidates[np.argsort(mean, kind="stable")[:wanted]]))

    def _listen(self, vehicle: int, first: Ints) -> tuple[Floats, Floats]:
        """Over the period up to its packet: each resource's power (NaN if deaf), and its strongest reservation."""
        subframes, subchannels = self._pool.subframes, self._pool.subchannels
        subframe, subchannel = np.divmod(self._resource, subchannels)
        sent_at = subframe + subframes * (np.array(_PACKETS) - _NEXT + (subframe < first[:, None]))
        ago = first[vehicle] - sent_at
        recent = (self._resource >= 0) & (ago > 0) & (ago <= subframes)
        sent = Transmissions(np.nonzero(recent)[0], subframe[recent], subchannel[recent])
        signal_mw = self._radios.power_mw[sent.sender, vehicle]
        sensed_mw, decoded = listen(self._radios.link, sent, signal_mw, self._rng.random(len(signal_mw)))
        decoded &= self._reserves[recent]
        reserved_dbm = np.full(subframes * subchannels, -np.inf)
        rsrp_dbm = to_db(signal_mw[decoded] * _SUBCARRIER_HZ / self._pool.bandwidth_hz)
        np.maximum.at(reserved_dbm, self._resource[recent][decoded], rsrp_dbm)
        sensed_mw[sent.subframe[sent.sender == vehicle]] = np.nan
        return sensed_mw.ravel(), reserved_dbm

    def _grants(self, packet: int, sinr_db: Floats, for_waiting: Grants | None = None) -> Grants:
        subframe, subchannel = np.divmod(self._resource[:, packet], self._pool.subchannels)
        rate_bps = shannon_rate_bps(sinr_db[np.arange(len(subframe)), subframe, subchannel], self._pool.bandwidth_hz)
        return Grants(self._cycle, subframe, subchannel, rate_bps, np.ones(len(subframe), bool), for_waiting)
