"""Mode 4, in which vehicles choose for themselves by sensing (TS 36.213 14.1.1.6)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from enb_scheduler._allocation.inputs.unsensed import fill_unsensed
from enb_scheduler._allocation.rates import granted_rates_bps
from enb_scheduler._arrays import Bools, Floats, Ints, carry_over, rows_in, spans
from enb_scheduler._cell.control import control_words
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.vehicles.mode4.rate_control import RateControl
from enb_scheduler._radio.air import Transmissions, listen
from enb_scheduler._radio.link import from_db, to_db
from enb_scheduler._sidelink.sci import MAX_GAP
from enb_scheduler._sidelink.sizing import NO_MCS
from enb_scheduler._traffic.frame import Frame

_SENSING_MS = 1000
_SHORTEST_PERIOD_MS = 20  # That the standard knows. Shorter ones get its counts.
_CANDIDATE_SHARE = 0.2
_THRESHOLD_DBM, _THRESHOLD_STEP_DB = -110.0, 3.0  # Of the power on one subcarrier (RSRP).
_SUBCARRIER_HZ = 15e3
_BEFORE_LAST, _LAST, _NEXT = _PACKETS = range(3)  # Any of them may be sent in the period before a vehicle chooses.


class Mode4:
    """A scheduler for `Fleet.drive`. It ignores the conflict rule, as mode 4 does.

    A vehicle chooses when its packet arrives, among the resources of the period from then on. One that lies
    before the packet's phase is therefore first used in the next cycle, and no packet is dropped. It also chooses
    anew when a packet is too large for what it holds.

    With `retransmit`, it takes a second of its candidates within 15 subframes of the first. Here the two must lie in
    one period and on one side of the packet's phase; where no candidate does, it sends one copy.

    With `pace`, it drops the packets that `RateControl` holds back, and reserves for its next turn.
    """

    def __init__(self, fleet: Fleet, keep_probability: float, seed: int) -> None:
        assert fleet.radios
        self._radios, self._packets, self._pool = fleet.radios, fleet.packets, fleet.cell.resources
        self._cell, self._priority, fleet.packets.must_ask = fleet.cell, fleet.priority, False
        self._keep_probability, self._rng = keep_probability, np.random.default_rng([seed, 4])
        period_ms = max(fleet.cell.period_ms, _SHORTEST_PERIOD_MS)
        self._count_range = [round(packets * max(1, 100 / period_ms)) for packets in (5, 15)]
        self._rate_control = RateControl(fleet.cell.period_ms, self._rng) if fleet.cell.pace else None
        self._paced: Bools = np.empty(0, bool)
        self._next_is_due: Bools = np.empty((0, len(_PACKETS)), bool)  # The packet after each may be sent.
        self._cycle = 0
        self._ids: Sequence[str] = []
        self._resource: Ints = np.empty((0, len(_PACKETS)), np.intp)
        self._copy: Ints = np.empty((0, len(_PACKETS)), np.intp)  # The second copy's resource, or -1.
        self._mcs: Ints = np.empty((0, len(_PACKETS)), np.intp)
        self._retransmit = fleet.cell.retransmit and fleet.packets.sized
        self._reserves: Bools = np.empty((0, len(_PACKETS)), bool)  # A last packet announces no reservation.
        self._width: Ints = np.empty((0, len(_PACKETS)), np.intp)  # 0 where there is no packet.
        self._held_width: Ints = np.empty(0, np.intp)
        self._packets_left: Ints = np.empty(0, np.intp)
        resources = self._pool.subframes * self._pool.subchannels
        self._sensed_mw: Floats = np.empty((0, max(1, round(_SENSING_MS / period_ms)), resources), np.float32)

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        new = self._follow(frame, reports)
        width = self._width[:, _NEXT]
        outgrown = np.flatnonzero(width > self._held_width)
        leaving = np.union1d(outgrown, np.flatnonzero((width > 0) & ~self._reserves[:, _LAST] & ~new))
        self._held_width[leaving] = width[leaving]
        self._packets_left[outgrown] = self._draw_counts(len(outgrown))
        self._count_down(width > 0)
        first = self._packets.first_subframe
        for vehicle in leaving[np.argsort(first[leaving], kind="stable")].tolist():  # Each hears the earlier ones.
            self._resource[vehicle, _NEXT], self._copy[vehicle, _NEXT] = self._choose(vehicle, first)
        sinr_db = fill_unsensed(reports.sinr_db)
        return self._grants(_NEXT, sinr_db, self._grants(_LAST, sinr_db))

    def _follow(self, frame: Frame, reports: Reports) -> Bools:
        """Move on by one packet. Returns who is new: they have sensed nothing, and start part-way through a count."""
        old_rows, self._ids = rows_in(self._ids, frame.ids), frame.ids
        self._resource = carry_over(self._resource, old_rows, -1)[:, [_LAST, _NEXT, _NEXT]]
        self._reserves = carry_over(self._reserves, old_rows, False)[:, [_LAST, _NEXT, _NEXT]]
        self._width = carry_over(self._width, old_rows, 0)[:, [_LAST, _NEXT, _NEXT]]
        self._copy = carry_over(self._copy, old_rows, -1)[:, [_LAST, _NEXT, _NEXT]]
        self._mcs = carry_over(self._mcs, old_rows, NO_MCS)[:, [_LAST, _NEXT, _NEXT]]
        self._mcs[:, _NEXT], self._width[:, _NEXT] = self._packets.formats(self._bytes_to_send(frame, old_rows))
        self._held_width = carry_over(self._held_width, old_rows, 0)
        self._packets_left = carry_over(self._packets_left, old_rows, 0)
        self._sensed_mw = carry_over(self._sensed_mw, old_rows, np.nan)
        _, periods, resources = self._sensed_mw.shape
        sensed_mw = from_db(self._radios.reference_dbm - reports.sinr_db)
        self._sensed_mw[:, self._cycle % periods] = sensed_mw.reshape(-1, resources)
        self._cycle += 1
        new = old_rows < 0
        self._held_width[new] = self._width[new, _NEXT]
        self._resource[new, _NEXT] = self._at_random(np.maximum(self._held_width[new], 1))
        if self._retransmit:
            self._copy_at_random(np.flatnonzero(new))
        self._packets_left[new] = self._rng.integers(1, self._count_range[1] + 1, new.sum())
        return new

    def _bytes_to_send(self, frame: Frame, old_rows: Ints) -> Ints:
        new_bytes, self._paced = self._packets.new_bytes, np.zeros(len(old_rows), dtype=bool)
        if self._rate_control:
            assert frame.positions_m is not None
            self._next_is_due = carry_over(self._next_is_due, old_rows, False)[:, [_LAST, _NEXT, _NEXT]]
            may_send, self._next_is_due[:, _NEXT] = self._rate_control.may_send(
                frame.positions_m, old_rows, new_bytes != 0
            )
            self._paced = (new_bytes != 0) & ~may_send
        return new_bytes * ~self._paced

    def _at_random(self, width: Ints) -> Ints:
        starts = self._pool.subchannels - width + 1
        subframe, subchannel = np.divmod(self._rng.integers(self._pool.subframes * starts), starts)
        resource: Ints = subframe * self._pool.subchannels + subchannel
        return resource

    def _copy_at_random(self, vehicles: Ints) -> None:
        resources, first = np.arange(self._pool.subframes * self._pool.subchannels), self._packets.first_subframe
        for vehicle in vehicles.tolist():
            highest_start = self._pool.subchannels - max(self._held_width[vehicle], 1)
            fitting = resources[resources % self._pool.subchannels <= highest_start]
            both = self._with_copy(self._resource.item(vehicle, _NEXT), fitting, first.item(vehicle))
            self._resource[vehicle, _NEXT], self._copy[vehicle, _NEXT] = both

    def _with_copy(self, chosen: int, candidates: Ints, first: int) -> tuple[int, int]:
        """The earlier resource and the later one, or -1."""
        if not self._retransmit:
            return chosen, -1
        subframe, theirs = chosen // self._pool.subchannels, candidates // self._pool.subchannels
        near = (theirs != subframe) & (np.abs(theirs - subframe) <= MAX_GAP) & ((theirs < first) == (subframe < first))
        if not near.any():
            return chosen, -1
        other = int(self._rng.choice(candidates[near]))
        return min(chosen, other), max(chosen, other)

    def _draw_counts(self, vehicles: int) -> Ints:
        return self._rng.integers(self._count_range[0], self._count_range[1] + 1, vehicles)

    def _count_down(self, sending: Bools) -> None:
        self._packets_left -= sending
        due = self._packets_left == 0
        reserves = ~due | (self._rng.random(len(due)) < self._keep_probability)
        self._reserves[sending, _NEXT] = reserves[sending]
        self._packets_left[due] = self._draw_counts(int(due.sum()))

    def _choose(self, vehicle: int, first: Ints) -> tuple[int, int]:
        subchannels, width = self._pool.subchannels, self._held_width[vehicle]
        sensed_mw, reserved_dbm = self._listen(vehicle, first, self._width, self._mcs if self._packets.sized else None)
        if self._rate_control:  # The coming period was reserved by those whose turn it is, one interval before.
            _, reserved_dbm = self._listen(vehicle, first, self._held_width[:, None] * self._next_is_due, None)
        fitting = np.arange(len(sensed_mw)) % subchannels <= subchannels - width
        sensed = fitting & ~np.isnan(sensed_mw)
        reserved_dbm = sliding_window_view(np.append(reserved_dbm, np.zeros(width - 1)), width).max(axis=1)
        wanted = min(math.ceil(_CANDIDATE_SHARE * fitting.sum()), sensed.sum())
        if not wanted:  # A pool of one subframe.
            return int(self._at_random(self._held_width[[vehicle]])[0]), -1
        threshold_dbm = _THRESHOLD_DBM
        while (free := sensed & (reserved_dbm <= threshold_dbm)).sum() < wanted:
            threshold_dbm += _THRESHOLD_STEP_DB
        candidates = self._rng.permutation(np.flatnonzero(free))  # So that ties fall by chance.
        covered = candidates[:, None] + np.arange(width)
        powers = self._sensed_mw[vehicle][:, covered]
        # The window ends at the packet's arrival, so this period's subframes before it replace the oldest.
        fresh = candidates // subchannels < first[vehicle]
        powers[self._cycle % len(powers), fresh] = sensed_mw[covered[fresh]]
        samples = np.isfinite(powers).sum(axis=(0, 2))
        mean = np.where(samples, np.nansum(powers, axis=(0, 2)) / np.maximum(samples, 1), np.inf)
        quietest = candidates[np.argsort(mean, kind="stable")[:wanted]]
        return self._with_copy(int(self._rng.choice(quietest)), quietest, first.item(vehicle))

    def _listen(self, vehicle: int, first: Ints, width: Ints, mcs: Ints | None) -> tuple[Floats, Floats]:
        """Over the period up to its packet: each resource's power (NaN if deaf), and its strongest reservation."""
        subframes, subchannels = self._pool.subframes, self._pool.subchannels
        around, power_mw = self._radios.channel.heard_by(vehicle)
        resources, packet = self._resource[around], np.array(_PACKETS)
        if self._retransmit:
            resources, packet = np.hstack([resources, self._copy[around]]), np.tile(packet, 2)
        widths = width[around][:, packet] * (resources >= 0)
        subframe, subchannel = np.divmod(resources, subchannels)
        sent_at = subframe + subframes * (packet - _NEXT + (subframe < first[around, None]))
        ago = first[vehicle] - sent_at
        recent = (widths > 0) & (ago > 0) & (ago <= subframes)
        heard = np.nonzero(recent)[0]
        mcs = None if mcs is None else mcs[around][:, packet][recent]
        sent = Transmissions(around[heard], subframe[recent], subchannel[recent], widths[recent], mcs)
        signal_mw = power_mw[heard]
        sensed_mw, decoded = listen(self._radios.link, sent, signal_mw, self._rng.random(len(signal_mw)))
        decoded &= self._reserves[around][:, packet][recent]
        reserved_dbm = np.full(subframes * subchannels, -np.inf)
        rsrp_dbm = to_db(signal_mw * _SUBCARRIER_HZ / (sent.width * self._pool.bandwidth_hz))
        transmission, resource = spans(resources[recent], sent.width * decoded)
        np.maximum.at(reserved_dbm, resource, rsrp_dbm[transmission])
        sensed_mw[sent.subframe[sent.sender == vehicle]] = np.nan
        return sensed_mw.ravel(), reserved_dbm

    def _grants(self, packet: int, sinr_db: Floats, for_waiting: Grants | None = None) -> Grants:
        width, everyone = self._width[:, packet], np.ones(len(sinr_db), dtype=bool)
        subframe, subchannel = np.where(width > 0, np.divmod(self._resource[:, packet], self._pool.subchannels), -1)
        rate_bps = granted_rates_bps(sinr_db, subframe, subchannel, width, self._pool.bandwidth_hz)
        copy = self._copy[:, packet]
        again, restart = np.where((width > 0) & (copy >= 0), np.divmod(copy, self._pool.subchannels), -1)
        resources = subframe, subchannel, width, rate_bps, self._mcs[:, packet], again, restart
        grants = Grants(
            self._cycle, *resources, (), (), (width == 0) & ~self._paced, everyone, self._paced, for_waiting=for_waiting
        )
        sci, second_sci = control_words(self._cell, everyone * self._priority, grants, self._reserves[:, packet])
        return replace(grants, sci=sci, retransmission_sci=second_sci)
