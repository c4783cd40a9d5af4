"""Mode 4 as a fleet's scheduler: it joins the rate control, the counters, the sensing and the selection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enb_scheduler._allocation.inputs.unsensed import fill_unsensed
from enb_scheduler._allocation.rates import granted_rates_bps
from enb_scheduler._cell.control import control_words_on_demand
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.vehicles.mode4.counters import Counters
from enb_scheduler._fleet.vehicles.mode4.rate_control import MIN_INTERVAL_MS, RateControl
from enb_scheduler._fleet.vehicles.mode4.selection import Requests, best_resources, pick
from enb_scheduler._fleet.vehicles.mode4.sensing import NEVER, Sensing, Sent
from enb_scheduler._fleet.vehicles.mode4.settings import Mode4Settings
from enb_scheduler._sidelink.sizing import NO_MCS, Formats
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over, rows_in
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.frame import Frame

_SPARE_SELECTIONS = 1


class Mode4:
    """It ignores the conflict rule, as mode 4 does.

    A vehicle selects when its packet is made. A subframe that lies before the packet's phase is therefore used in
    the next cycle, whatever the next packet does, and no packet is dropped but those that `RateControl` holds back.
    """

    def __init__(self, fleet: Fleet, settings: Mode4Settings, seed: int) -> None:
        assert fleet.radios
        self._packets, self._priority, fleet.packets.must_ask = fleet.packets, fleet.priority, False
        self._cell, self._pool, period_ms = fleet.cell, fleet.cell.resources, fleet.cell.period_ms
        self._window_ms = _window_ms(settings, fleet.cell)
        self._copies = 2 if fleet.cell.retransmit and fleet.packets.sized else 1
        self._rng = rng = np.random.default_rng([seed, 4])
        self._rate_control = RateControl(period_ms, rng) if fleet.cell.pace else None
        self._longest_cycles = self._rate_control.longest_cycles if self._rate_control else 1
        self._counters = Counters(settings, MIN_INTERVAL_MS if self._rate_control else period_ms, rng)
        self._sensing = Sensing(fleet.radios, fleet.packets.sized, period_ms, self._longest_cycles, rng)
        self._cycle = 0
        self._ids: Sequence[str] = []
        self._held: Ints = np.empty((0, 2), np.intp)  # The resource of each copy, or -1.
        self._last_used = self._held  # Not the held one, after a one-shot; -1 where there was no packet.
        self._last_formats = Formats(np.empty(0, np.intp), np.empty(0, np.intp))
        self._reserved: Ints = np.empty(0, np.intp)  # The cycles that the last packet's control word announced.

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        old_rows, self._ids = rows_in(self._ids, frame.ids), frame.ids
        paced, interval_cycles = self._pace(frame, old_rows)
        formats = mcs, width = self._packets.formats(self._packets.new_bytes * ~paced)
        turn = self._counters.count(old_rows, width)
        reserved_cycles, selects = interval_cycles * turn.reserves, turn.reselects | turn.one_shot
        self._held = carry_over(self._held, old_rows, -1)
        used = np.where(((width > 0) & ~selects)[:, None], self._held, -1)

        now = self._cycle * self._pool.subframes + self._packets.first_subframe
        planned = Sent(np.arange(len(now)), *self._in_time(used, now[:, None]), width, mcs, reserved_cycles)
        vehicles = np.flatnonzero(selects)
        vehicles = vehicles[np.argsort(now[vehicles], kind="stable")]
        self._sensing.advance(old_rows, reports.sinr_db, planned.only(np.flatnonzero(width)), vehicles)
        wanted_cycles = (interval_cycles * turn.reselects)[vehicles]
        requests = Requests(vehicles, now[vehicles], self._window_slots(vehicles), width[vehicles], wanted_cycles)
        used[vehicles] = self._select(requests)
        self._held[turn.reselects] = used[turn.reselects]

        self._cycle += 1
        last_mcs, last_width = self._last_formats
        last_formats = Formats(carry_over(last_mcs, old_rows, NO_MCS), carry_over(last_width, old_rows, 0))
        last_used, last_reserved = carry_over(self._last_used, old_rows, -1), carry_over(self._reserved, old_rows, 0)
        for_waiting = self._grants(last_used, last_formats, last_reserved, paced)
        self._last_used, self._last_formats, self._reserved = used, formats, reserved_cycles
        grants = self._grants(used, formats, reserved_cycles, paced)
        return replace(grants, rate_bps=self._rates_bps(grants, reports.sinr_db), for_waiting=for_waiting)

    def _pace(self, frame: Frame, old_rows: Ints) -> tuple[Bools, Ints]:
        """Whose packet is held back, and the cycles from a packet that is sent now to the next."""
        has_packet = self._packets.new_bytes != 0
        if not self._rate_control:
            return np.zeros_like(has_packet), np.ones(len(old_rows), np.intp)
        assert frame.positions_m is not None
        may_send, interval_cycles = self._rate_control.may_send(frame.positions_m, old_rows, has_packet)
        return has_packet & ~may_send, interval_cycles

    def _window_slots(self, vehicles: Ints) -> Ints:
        """How many subframes next begin within each one's selection window."""
        subframe, period_ms = np.arange(self._pool.subframes), self._cell.period_ms
        if self._window_ms == period_ms:
            return np.full(len(vehicles), len(subframe))
        passed = subframe < self._packets.first_subframe[vehicles, None]
        begins_ms = subframe * self._pool.subframe_ms(period_ms) + period_ms * passed
        slots: Ints = (begins_ms < self._packets.ready_ms[vehicles, None] + self._window_ms).sum(axis=1)
        return slots

    def _select(self, requests: Requests) -> Ints:
        """(V, 2) The resource of each copy, or -1. The requests come in the order of time.

        A vehicle may hear the packet of one that selected before it. So a few select side by side, and from the first
        whose time comes after one of their packets, they select again.
        """
        count, subframes, done = len(requests.now), self._pool.subframes, 0
        resource = np.empty((count, 2), np.intp)
        # About this many select before the first of them sends.
        at_once = round((6 * requests.window_slots.sum() / subframes) ** (1 / 3)) + _SPARE_SELECTIONS
        while done < count:
            some = requests.part(slice(done, done + at_once))
            best = best_resources(some, self._sensing.of(some), self._longest_cycles, self._rng)
            picked = pick(best, some.next_slots(subframes), self._copies, self._rng)
            slot, subchannel = self._in_time(picked, some.now[:, None])
            valid = int((some.now <= np.minimum.accumulate(slot[:, 0])).sum())
            self._sensing.enter(some.vehicle[:valid], slot[:valid], subchannel[:valid])
            resource[done : done + valid] = picked[:valid]
            done += valid
        return resource

    def _in_time(self, resource: Ints, now: Ints) -> tuple[Ints, Ints]:
        """Each resource's first slot from `now` on, and its subchannel."""
        subframe, subchannel = np.divmod(resource, self._pool.subchannels)
        return np.where(resource >= 0, now + (subframe - now) % self._pool.subframes, NEVER), subchannel

    def _grants(self, resource: Ints, formats: Formats, reserved_cycles: Ints, paced: Bools) -> Grants:
        """Without rates."""
        (subframe, again), (subchannel, restart) = np.where(
            resource.T >= 0, np.divmod(resource.T, self._pool.subchannels), -1
        )
        mcs, width = formats
        grants = Grants(
            cycle=self._cycle,
            subframe=subframe,
            subchannel=subchannel,
            subchannel_count=width,
            rate_bps=np.zeros(len(width)),
            mcs=mcs,
            retransmission_subframe=again,
            retransmission_subchannel=restart,
            sci=(),
            retransmission_sci=(),
            idle=(width == 0) & ~paced,
            known=np.ones(len(width), dtype=bool),
            paced=paced,
        )
        priority = np.full(len(width), self._priority)
        sci, second_sci = control_words_on_demand(self._cell, priority, grants, reserved_cycles)
        return replace(grants, sci=sci, retransmission_sci=second_sci)

    def _rates_bps(self, grants: Grants, sinr_db: Floats) -> Floats:
        rate_bps, rows = np.zeros(len(sinr_db)), np.flatnonzero(grants.subchannel_count)
        subframe, subchannel, width = grants.subframe[rows], grants.subchannel[rows], grants.subchannel_count[rows]
        filled_db = fill_unsensed(sinr_db[rows])
        rate_bps[rows] = granted_rates_bps(filled_db, subframe, subchannel, width, self._pool.bandwidth_hz)
        return rate_bps


def _window_ms(settings: Mode4Settings, cell: CellSettings) -> float:
    window_ms, period_ms, pool = settings.selection_window_ms, cell.period_ms, cell.resources
    if window_ms is None:
        return period_ms
    if window_ms > period_ms:
        raise InputError(
            f"--selection-window-ms {window_ms:g} is longer than --period-ms {period_ms:g}, so a packet could still "
            "be waiting when the next is made; shorten the window, or leave it out"
        )
    longest_wait_ms = period_ms - (pool.subframes - 1) * pool.subframe_ms(period_ms)
    if window_ms < longest_wait_ms:
        raise InputError(
            f"--selection-window-ms {window_ms:g} would hold no subframe for some packets, which wait up to "
            f"{longest_wait_ms:g} ms for the pool's first; raise --subframes, or leave the window out"
        )
    return window_ms
