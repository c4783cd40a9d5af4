"""One period on the air: who receives each packet, worked out for one tile of receivers at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from enb_scheduler._air.sending import Deliveries, Sending
from enb_scheduler._air.tallies.freshness import Arrivals
from enb_scheduler._air.tallies.reception import WALL, ReceptionTally
from enb_scheduler._radio.air import Air, Fate, Fates
from enb_scheduler._radio.decoding import loss_test
from enb_scheduler._radio.draws import Levels, draw_levels
from enb_scheduler._radio.link import Link, to_db
from enb_scheduler._radio.propagation import Channel
from enb_scheduler._support.arrays import Bools, Floats, Ints, spans
from enb_scheduler._support.tiles import Tile

Draws = list[tuple[Ints, Levels]]


def draw_links(channel: Channel, reach_m: float, rng: np.random.Generator) -> Draws:
    """For each tile, the seats in reach and a draw for each link. They are drawn whatever is sent or measured, so that
    every algorithm meets the same draws on the same seed."""
    draws = []
    for number, (members, around) in enumerate(channel.tiles):
        senders = channel.seating.near(number, around, reach_m)
        draws.append((senders, draw_levels(rng, (len(senders), len(members)))))
    return draws


class Receptions(NamedTuple):
    """A row for each packet and each other vehicle in reach of it, in ascending order of both."""

    packet: Ints  # Its place in `Deliveries`.
    receiver: Ints
    fate: Ints
    distance_m: Floats
    power_dbm: Floats
    subframe: Ints  # Of the copy that completed it; -1 where it was lost.
    cause: Ints  # Its fate as a place in `CAUSE_NAMES`, which tells a wall from noise.


class _Links(NamedTuple):
    """From some senders to the members of one tile. The tables are (senders, members)."""

    tile: int
    senders: Ints  # Their seats, ascending; one may come several times.
    distance_m: Floats
    levels: Levels

    def only(self, rows: Ints) -> "_Links":
        return _Links(self.tile, self.senders[rows], self.distance_m.take(rows, axis=0), self.levels.take(rows, axis=0))


class AirPeriod:
    def __init__(
        self,
        link: Link,
        channel: Channel,
        sending: Sending,
        tally: ReceptionTally,
        draws: Callable[[], Draws],
        old_seats: Ints,
        measured: bool,
    ) -> None:
        """`old_seats` is, for each seat, that vehicle's in the period before, or -1."""
        self._link, self._channel, self._sending, self._tally, self._draws = link, channel, sending, tally, draws
        self._old_seats, self._measured = old_seats, measured
        self._air = Air(link, channel, sending.sent, sending.second)
        self._deliveries, self._counted = Deliveries.of_nobody(sending), False
        self._seats = channel.seating.seats[self._deliveries.sender]  # Of each packet's sender.
        self.links: Ints  # Once it is counted: what it added to the tally's `by_cause`.

    @property
    def sensed_mw(self) -> Floats:
        """As `Air` has it."""
        return self._air.sensed_mw

    def count(self) -> Deliveries:
        """Works out who received what and adds it to the tallies, once."""
        if not self._counted:
            self._counted, tally, seating = True, self._tally, self._channel.seating
            heeded = tally.away_from_the_ends(seating.places_m)
            packets = _BySender(np.arange(len(self._seats)), self._seats, len(heeded))
            before = tally.by_cause()
            tally.freshness.begin_period(self._old_seats, self._measured)
            for number in range(len(self._channel.tiles)):
                self._count_tile(self._links(number, heeded), packets)
            tally.freshness.end_period()
            self.links = tally.by_cause() - before
            if self._measured:
                sensed_mw = self.sensed_mw if heeded.all() else self.sensed_mw[seating.rows[heeded]]
                tally.end_period(self._deliveries, seating.places_m[self._seats], sensed_mw)
        return self._deliveries

    def receptions(self, packets: Ints) -> Receptions:
        """What became of a few distinct packets, by their places in `Deliveries`. It agrees with `count`, but also
        answers for senders within the margin. Reach is as far as reception is measured."""
        seating, sending = self._channel.seating, self._sending
        chosen = _BySender(packets, self._seats[packets], len(seating.rows))
        no_ints, no_floats = np.empty(0, np.intp), np.empty(0, np.float32)
        found = [Receptions(no_ints, no_ints, no_ints, no_floats, no_floats, no_ints, no_ints)]
        for number, (members, _) in enumerate(self._channel.tiles):
            if not chosen.has_any[self._draws()[number][0]].any():
                continue
            for packet, _, links in self._of_packets(self._links(number, chosen.has_any), chosen):
                fate, _, by_second = self._fates(packet, links)
                row, column = at = np.nonzero(links.distance_m < self._tally.reach_m)
                got, subframe = np.flatnonzero(fate[at] == Fate.RECEIVED), np.full(len(row), -1)
                first = packet[row[got]]
                subframe[got] = sending.sent.subframe[np.where(by_second[at][got], sending.second[first], first)]
                receiver, power_mw = seating.rows[members[column]], self._channel.signal_mw(number, links.senders)[at]
                cause = fate[at]
                if (blocked := self._channel.blocked(number, links.senders)) is not None:
                    cause[blocked[at] & (cause == Fate.NOISE)] = WALL
                found.append(
                    Receptions(packet[row], receiver, fate[at], links.distance_m[at], to_db(power_mw), subframe, cause)
                )
        columns = [np.concatenate(parts) for parts in zip(*found, strict=True)]
        order = np.lexsort((columns[1], columns[0]))
        return Receptions._make(column[order] for column in columns)

    def _links(self, number: int, wanted: Bools) -> _Links:
        senders, levels = self._draws()[number]
        rows = np.flatnonzero(wanted[senders])
        return _Links(number, senders[rows], self._channel.distance_m(number, senders[rows]), levels.take(rows, axis=0))

    def _of_packets(self, links: _Links, packets: "_BySender") -> Iterator[tuple[Ints, Ints, _Links]]:
        """The packets that those senders sent, and then those that they dropped; each one's row; and its links."""
        rows, packet = packets.of(links.senders)
        sent = packet < len(self._sending.second)
        for kind in (sent, ~sent):
            if kind.any():
                yield packet[kind], rows[kind], links.only(rows[kind])

    def _fates(self, packet: Ints, links: _Links) -> Fates:
        """The packets were all sent, or all dropped."""
        sending, signal_mw = self._sending, self._channel.signal_mw(links.tile, links.senders)
        if packet[0] < len(sending.second):
            return self._air.fates(links.tile, packet, signal_mw, links.levels, links.distance_m < self._tally.reach_m)
        sender = self._deliveries.sender[packet]
        mcs, width = (each[sender] for each in sending.dropped_formats)
        lost = loss_test(self._link, signal_mw, links.levels, width, None if sending.sent.mcs is None else mcs)
        fate = np.broadcast_to(sending.dropped[sender, None].astype(np.int8), signal_mw.shape)
        return Fates(fate, lost(self._link.noise_mw[width, None]), np.zeros(signal_mw.shape, dtype=bool))

    def _count_tile(self, links: _Links, packets: "_BySender") -> None:
        tally, arrivals = self._tally, list[Arrivals]()
        in_range = links.distance_m < tally.range_m
        audience = _count_by_row(in_range)
        if not self._measured:  # Then nothing beyond the range matters.
            kept = np.flatnonzero(audience)
            links, in_range, audience = links.only(kept), in_range[kept], audience[kept]
        close = audience > 0
        followed_row = close.cumsum() - 1
        for packet, rows, its_links in self._of_packets(links, packets):
            fate, too_weak, by_second = self._fates(packet, its_links)
            near = in_range.take(rows, axis=0)
            got = near & (fate == Fate.RECEIVED.value)
            received = _count_by_row(got)
            self._deliveries.audience[packet] += audience[rows]
            self._deliveries.received[packet] += received
            if self._measured:
                blocked = self._channel.blocked(links.tile, its_links.senders)
                tally.add(its_links.distance_m, near, fate, too_weak, blocked)
            if tally.follows_ages:
                arrivals += self._arrivals(packet, followed_row[rows], got, by_second, np.flatnonzero(received))
        if tally.follows_ages:
            followed = Tile(self._channel.tiles[links.tile].members, links.senders[close])
            tally.freshness.follow(followed, in_range[close], arrivals)

    def _arrivals(self, packet: Ints, rows: Ints, got: Bools, by_second: Bools, left: Ints) -> Iterator[Arrivals]:
        """Of the packets at the places `left`, in turns, so that each turn has one packet of a sender at most."""
        sending = self._sending
        while len(left):
            is_first = np.append(True, np.diff(rows[left]) > 0)
            turn, left = left[is_first], left[~is_first]
            at_once = got[turn] & ~by_second[turn]
            yield Arrivals(rows[turn], at_once, sending.made_ms[packet[turn]], sending.done_ms[packet[turn]])
            if len(turn := turn[sending.second[packet[turn]] >= 0]):
                done_ms = sending.done_ms[sending.second[packet[turn]]]
                yield Arrivals(rows[turn], got[turn] & by_second[turn], sending.made_ms[packet[turn]], done_ms)


class _BySender:
    """Finds packets by their senders' seats."""

    def __init__(self, packets: Ints, seats: Ints, vehicles: int) -> None:
        self._packets, self._count = packets[np.argsort(seats, kind="stable")], np.bincount(seats, minlength=vehicles)
        self._start, self.has_any = self._count.cumsum() - self._count, self._count > 0

    def of(self, seats: Ints) -> tuple[Ints, Ints]:
        """For each of their packets, the place in `seats` and the packet."""
        place, position = spans(self._start[seats], self._count[seats])
        return place, self._packets[position]


def _count_by_row(marked: Bools) -> Ints:
    counts: Ints = marked.view(np.int8).sum(axis=1, dtype=np.int16)  # A tile is far narrower than this can hold.
    return counts
