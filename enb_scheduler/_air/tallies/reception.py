"""Counts which packets arrive, by distance and by cause of loss."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._air.sending import Deliveries, Sending
from enb_scheduler._air.settings import RadioSettings
from enb_scheduler._air.tallies.drift import Drift
from enb_scheduler._air.tallies.freshness import Freshness
from enb_scheduler._arrays import Bools, Floats, Ints, ratio
from enb_scheduler._radio.air import Air, Fate
from enb_scheduler._radio.propagation import Channel
from enb_scheduler._traffic.frame import Frame

BIN_M = 20
CLOSE_M = 50
CAUSES = tuple(fate.name.lower() for fate in Fate if fate is not Fate.RECEIVED)
_BUSY_MW = 10 ** (-94 / 10)


def measured_reach_m(settings: RadioSettings, range_m: float) -> int:
    return BIN_M * math.ceil(max(settings.max_distance_m, range_m, CLOSE_M) / BIN_M)


class ReceptionTally:
    def __init__(self, settings: RadioSettings, range_m: float, period_ms: float, rng: np.random.Generator) -> None:
        self._margin_m, self._range_m, self._rng = settings.margin_m, range_m, rng
        self.reach_m = measured_reach_m(settings, range_m)
        self._bins = self.reach_m // BIN_M
        self._by_distance = np.zeros((self._bins, len(Fate)), dtype=np.int64)
        self._in_range, self._close = np.zeros((2, len(Fate)), dtype=np.int64)
        self._unavoidable = self._cycles = self._busy = self._sensed = 0
        self._borders: tuple[KDTree, float] | None = None
        self._by_border = np.zeros((2, 2), dtype=np.int64)  # (at a border, lost)
        self._freshness = Freshness(period_ms)
        self.drift = Drift()

    def count_by_border(self, sites_m: Floats, within_m: float) -> None:
        """Also tell apart the senders that are about that near a border."""
        self._borders = KDTree(sites_m), within_m

    def count(
        self, frame: Frame, old_rows: Ints, channel: Channel, sending: Sending, air: Air, measuring: bool
    ) -> Deliveries:
        """During the warm-up it adds nothing to the figures."""
        measured = self._away_from_the_ends(frame)
        sender, receiver, length_m, signal_mw = channel.links(self.reach_m if measuring else self._range_m, measured)
        near = length_m < self._range_m
        # Drawn whatever the schedule, so that every algorithm meets the same draws on the same seed.
        draw = self._rng.random(len(sender))
        self._freshness.begin_period(sender[near], receiver[near], old_rows, measuring)
        at_border = self._at_border(frame)[sender]
        near_index, deliveries = near.cumsum() - 1, Deliveries.of_nobody(sending)
        deliveries.audience[:] = np.bincount(sender[near], minlength=len(old_rows))[deliveries.sender]
        for kind in (sending.waited, ~sending.waited):  # In the order in which they go out.
            transmission_of = np.full(len(old_rows), -1)
            packets = np.flatnonzero(kind)
            transmission_of[sending.sent.sender[packets]] = packets
            links = np.flatnonzero(transmission_of[sender] >= 0)
            transmission = transmission_of[sender[links]]
            fate, too_weak, decoded_at = air.fates(transmission, receiver[links], signal_mw[links], draw[links])
            got = near[links] & (fate == Fate.RECEIVED)
            deliveries.received[:] += np.bincount(transmission[got], minlength=len(deliveries.sender))
            made_ms, done_ms = sending.made_ms[transmission[got]], sending.done_ms[decoded_at[got]]
            self._freshness.receive(near_index[links[got]], made_ms, done_ms)
            if measuring:
                self._add(length_m[links], at_border[links], fate, too_weak)
        self._freshness.end_period()
        if measuring:
            links = np.flatnonzero(sending.dropped[sender])
            mcs, width = (each[sender[links]] for each in sending.dropped_formats)
            too_weak = air.too_weak(signal_mw[links], None if air.sent.mcs is None else mcs, width, draw[links])
            self._add(length_m[links], at_border[links], sending.dropped[sender[links]], too_weak)
            self._cycles += 1
            sensed_mw = air.sensed_mw if measured.all() else air.sensed_mw[measured]
            self._busy += int(np.count_nonzero(sensed_mw > _BUSY_MW))
            self._sensed += int(np.count_nonzero(sensed_mw > 0))
            packets = self._in_range.sum()
            loss_sums = packets - self._in_range[Fate.RECEIVED], packets
            self.drift.add([loss_sums, self._freshness.age_sums, self._freshness.blind_sums], int(measured.sum()))
        return deliveries

    def _away_from_the_ends(self, frame: Frame) -> Bools:
        assert frame.positions_m is not None
        x_m = frame.positions_m[:, 0]
        inside: Bools = np.minimum(x_m - x_m.min(initial=np.inf), x_m.max(initial=-np.inf) - x_m) >= self._margin_m
        return inside

    def _at_border(self, frame: Frame) -> Bools:
        if not self._borders:
            return np.zeros(len(frame.ids), dtype=bool)
        sites, within_m = self._borders
        nearest_m, next_m = np.asarray(sites.query(np.asarray(frame.positions_m), k=2)[0]).T
        at_border: Bools = next_m - nearest_m <= 2 * within_m
        return at_border

    def _add(self, length_m: Floats, at_border: Bools, fate: Ints, too_weak: Bools) -> None:
        cell = (length_m.astype(np.float64) / BIN_M).astype(np.intp) * len(Fate) + fate
        self._by_distance += np.bincount(cell, minlength=self._by_distance.size).reshape(-1, len(Fate))
        near = length_m < self._range_m
        self._in_range += np.bincount(fate[near], minlength=len(Fate))
        if self._borders:
            self._by_border += np.bincount((2 * at_border + (fate != Fate.RECEIVED))[near], minlength=4).reshape(2, 2)
        self._close += np.bincount(fate[length_m < CLOSE_M], minlength=len(Fate))
        self._unavoidable += int((too_weak & near).sum())

    def totals(self) -> dict[str, float]:
        packets = int(self._in_range.sum())
        return {"packets": packets, "packets_lost": packets - int(self._in_range[Fate.RECEIVED])}

    def summary(self) -> dict[str, Any]:
        """Unless its name says otherwise, a figure is over the links within the awareness range."""
        near, close = self._in_range.tolist(), self._close.tolist()
        places = zip(("elsewhere", "near_border"), self._by_border.tolist(), strict=True) if self._borders else ()
        return {
            "measured_cycles": self._cycles,
            "awareness_range_m": self._range_m,
            "prr": ratio(near[Fate.RECEIVED], sum(near)),
            "loss_ratio": ratio(sum(near) - near[Fate.RECEIVED], sum(near)),
            **{f"loss_{cause}_ratio": ratio(count, sum(near)) for cause, count in zip(CAUSES, near[1:], strict=True)},
            "unavoidable_loss_ratio": ratio(self._unavoidable, sum(near)),
            "loss_within_50m_ratio": ratio(sum(close) - close[Fate.RECEIVED], sum(close)),
            **{f"loss_{place}_ratio": ratio(lost, got + lost) for place, (got, lost) in places},
            **self._freshness.summary(),
            "cbr": ratio(self._busy, self._sensed),
            "by_distance": [
                {
                    "from_m": index * BIN_M,
                    "to_m": (index + 1) * BIN_M,
                    "packets": sum(counts),
                    "prr": ratio(counts[Fate.RECEIVED], sum(counts)),
                    **{f"lost_{cause}": count for cause, count in zip(CAUSES, counts[1:], strict=True)},
                }
                for index, counts in enumerate(self._by_distance.tolist())
            ],
        }
