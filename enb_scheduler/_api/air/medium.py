"""The service's radios, a period at a time. Its methods take a while, so they run off the event loop, in turn."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from enb_scheduler._air.buffers import Buffers, Offered, Resources
from enb_scheduler._air.period import AirPeriod
from enb_scheduler._air.radios import Radios
from enb_scheduler._air.sending import Sending
from enb_scheduler._api.air.mailbox import Heard, Message
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._cell.gathering import demand_of
from enb_scheduler._cell.outcome import Outcome, Snapshot
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._radio.air import Fate
from enb_scheduler._support.arrays import Bools, Floats, Ints, rows_of

_STREAM = 5  # Of the seed's random numbers.


class _Sensed(NamedTuple):
    cycle: int
    attachments: Ints
    sinr_db: Floats


class Medium:
    """Its rows are the vehicles that have a position, in the order of their ids."""

    def __init__(self, settings: ServiceSettings, footprints: Any) -> None:
        self._settings, self._subframe_s = settings, settings.resources.subframe_ms(settings.period_ms) / 1000
        rng = np.random.default_rng([settings.seed, _STREAM])
        shape = settings.resources, settings.period_ms, settings.awareness_range_m
        self.radios = Radios(settings, *shape, rng, footprints, reference_dbm=settings.reference_signal_dbm)
        self.radios.tally.follows_ages = False  # The service gives no age, and real time is short.
        self._buffers, self._attachments = Buffers(settings), np.empty(0, np.int64)
        self._sensed: _Sensed | None = None
        self._periods = 0

    def with_sensing(self, roster: Roster) -> Roster:
        """Where the latest report had no SINR, what the vehicle sensed here. It writes to the roster's own copy."""
        if (sensed := self._sensed) is None or roster.without_sinr is None:
            return roster
        old_rows = rows_of(sensed.attachments, roster.attachments)
        rows, sensed_cycle = np.flatnonzero(roster.without_sinr & (old_rows >= 0)), roster.sensed_cycle.copy()
        roster.sinr_db[rows], sensed_cycle[rows] = sensed.sinr_db[old_rows[rows]], sensed.cycle
        return replace(roster, sensed_cycle=sensed_cycle)

    def begin(self, snapshot: Snapshot, outcome: Outcome, rows: Ints, fills: Bools, start_s: float) -> None:
        """`rows` are those of the outcome that have a position, and `fills` says which of them transmit filler."""
        roster, allocation = snapshot.vehicles, outcome.allocation
        old_rows, self._attachments = rows_of(self._attachments, outcome.attachments[rows]), outcome.attachments[rows]
        self.radios.move(outcome.positions_m[rows], old_rows)
        self._buffers.advance(old_rows)
        self.ids, self._cycle, self._start_s = np.array(outcome.vehicle_ids, object)[rows], outcome.cycle, start_s
        self._grants = Resources(*(getattr(allocation, name)[rows] for name in Resources._fields))
        self._cause = np.where(allocation.paced[rows], Fate.PACED, Fate.UNSERVED)
        self._cause[allocation.subframe[rows] >= 0] = Fate.SIGNALLING
        self._filler_bytes = demand_of(snapshot).message_bytes[rows] * fills
        self._filler_made_ms = np.nan_to_num(roster.numbers.arrival_ms[rows]) * fills
        self._buffers.waiting_bytes[~fills] = 0
        self._senses = np.flatnonzero(roster.without_sinr[rows]) if roster.without_sinr is not None else rows[:0]

    def hear(self, loaded: Mapping[int, Sequence[Message]], senders: Sequence[int]) -> list[tuple[Heard, Ints]]:
        """For each of `senders`, also the rows that received. All that shares their subframes must be in `loaded`."""
        sending = self._buffers.plan(self._offered(loaded), self._grants, self._cause)[0].beside(senders)
        packet_of = np.full(len(self.ids), -1)
        packet_of[sending.sent.sender[: len(sending.second)]] = np.arange(len(sending.second))
        return list(self._heard(self.radios.preview(sending), packet_of[list(senders)]))

    def end(self, loaded: Mapping[int, Sequence[Message]], dropped: Mapping[int, Message]) -> AirPeriod:
        """The period is still to be counted."""
        sending = self._with_drops(self._buffers.send(self._offered(loaded), self._grants, self._cause), dropped)
        measured = self._periods >= round((self._settings.warmup_s or 0) / self._settings.period_s)
        period = self.radios.transmit(sending, measured)
        self._periods += 1
        self._sensed = _Sensed(self._cycle, self._attachments[self._senses], self.radios.sinr_db(self._senses))
        return period

    def _offered(self, loaded: Mapping[int, Sequence[Message]]) -> Offered:
        """A transport block takes the place of any filler."""
        new_bytes, made_ms = self._filler_bytes.copy(), self._filler_made_ms.copy()
        first_subframe = self._settings.resources.first_subframe(made_ms, self._settings.period_ms)
        for row, messages in loaded.items():
            new_bytes[row], first_subframe[row] = sum(len(message.payload) for message in messages), 0
            made_ms[row] = 1000 * (messages[-1].sent_s - self._start_s)
        return Offered(new_bytes, made_ms, first_subframe, periodic=True)

    def _with_drops(self, sending: Sending, dropped: Mapping[int, Message]) -> Sending:
        rows, sizes = list(dropped), np.array([len(message.payload) for message in dropped.values()], np.intp)
        sending.dropped[rows] = [Fate.PACED if each.reason == "paced" else Fate.UNSERVED for each in dropped.values()]
        sending.dropped_formats.mcs[rows], sending.dropped_formats.width[rows] = self._buffers.formats(sizes)
        return sending

    def _heard(self, period: AirPeriod, packets: Ints) -> Iterator[tuple[Heard, Ints]]:
        found = period.receptions(packets)
        got = found.fate == Fate.RECEIVED
        missed = ~got & (found.distance_m < self._settings.awareness_range_m)
        received_s = (self._start_s + (found.subframe + 1) * self._subframe_s).round(6)
        for start, end in found.packet.searchsorted([packets, packets + 1]).T.tolist():
            its_got, its_missed = (start + np.flatnonzero(each[start:end]) for each in (got, missed))
            received_by, missed_by = (self.ids[found.receiver[each]].tolist() for each in (its_got, its_missed))
            fates = found.cause[its_missed].astype(np.int8)
            heard = Heard(received_by, found.power_dbm[its_got], received_s[its_got], missed_by, fates)
            yield heard, found.receiver[its_got]
