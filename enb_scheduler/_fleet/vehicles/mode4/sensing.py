"""Step 2 of TS 36.213 14.1.1.6: what vehicles have heard by the time that they select. Slots are as in `selection`."""

from typing import NamedTuple

import numpy as np

from enb_scheduler._air.radios import Radios
from enb_scheduler._fleet.vehicles.mode4.measured_power import MeasuredPower
from enb_scheduler._fleet.vehicles.mode4.selection import THRESHOLD_DBM, Requests, Reservations, Sensed
from enb_scheduler._radio.air import Transmissions, shares_of
from enb_scheduler._radio.error_curve import R1_160284
from enb_scheduler._radio.link import to_db
from enb_scheduler._sidelink.sci import MAX_GAP
from enb_scheduler._support.arrays import Bools, Floats, Ints, spans

NEVER = -(2**40)  # The slot of a copy that is not sent.
_SUBCARRIER_HZ = 15e3  # RSRP is the power on one.
_CONTROL_ADVANTAGE = 10.0  # Assumed: control is coded at a far lower rate than data, and sent 3 dB stronger.


class Sent(NamedTuple):
    """Packets, with what their control words say. Each array is (P,), or (P, 2) for the two copies."""

    sender: Ints
    slot: Ints
    subchannel: Ints
    width: Ints
    mcs: Ints
    reserved_cycles: Ints  # 0 for no reservation.

    def only(self, rows: Ints) -> "Sent":
        return Sent(*(column.take(rows, axis=0) for column in self))


class _Links(NamedTuple):
    """Each transmission at each listener around it, by listener and then by transmission."""

    row: Ints  # The listener's.
    transmission: Ints
    signal_mw: Floats

    def only(self, links: Ints) -> "_Links":
        return _Links(self.row[links], self.transmission[links], self.signal_mw[links])


class Sensing:
    """Powers are kept as they were measured. Control words are decoded only for a vehicle that selects, from a log
    of what was sent, and so over the channel as it is then."""

    def __init__(
        self, radios: Radios, sized: bool, period_ms: float, longest_cycles: int, rng: np.random.Generator
    ) -> None:
        self._radios, self._sized, self._rng, self._pool = radios, sized, rng, radios.link.pool
        self._kept_slots = longest_cycles * self._pool.subframes + MAX_GAP  # Older control words reserve nothing.
        self._measured = MeasuredPower(radios.reference_dbm, period_ms)
        none, no_copies = np.empty(0, np.intp), np.empty((0, 2), np.intp)
        self._log = Sent(none, no_copies, no_copies, none, none, none)  # In the order of the senders.
        self._start = self._count = none  # (N,) Each sender's part of the log.
        self._cycle_start = -self._pool.subframes

    def advance(self, old_rows: Ints, sinr_db: Floats, planned: Sent, selecting: Ints) -> None:
        """Begin a cycle, with what was measured in the last. Those `selecting` have slots of NEVER, until `enter`."""
        self._cycle_start += self._pool.subframes
        self._measured.advance(old_rows, sinr_db, selecting)
        power_mw = self._radios.channel.power_mw
        self._around = {  # Those around each, and the power of each of those.
            vehicle: (power_mw.tiles[number].around, power_mw.blocks[number][member])
            for number, here, members in power_mw.by_tile(selecting)
            for vehicle, member in zip(selecting[here].tolist(), members.tolist(), strict=True)
        }

        new_row, stayed = np.full(len(self._count), -1), np.flatnonzero(old_rows >= 0)
        new_row[old_rows[stayed]] = stayed
        log = self._log._replace(sender=new_row[self._log.sender])
        recent = np.maximum(*log.slot.T) >= self._cycle_start - self._kept_slots
        log = Sent(
            *map(np.concatenate, zip(log.only(np.flatnonzero(recent & (log.sender >= 0))), planned, strict=True))
        )
        self._log = log.only(np.argsort(log.sender, kind="stable"))
        self._count = np.bincount(log.sender, minlength=len(old_rows))
        self._start = self._count.cumsum() - self._count

    def enter(self, vehicles: Ints, slot: Ints, subchannel: Ints) -> None:
        """Where this cycle's packets go, now that those vehicles have selected."""
        latest = self._start[vehicles] + self._count[vehicles] - 1
        self._log.slot[latest], self._log.subchannel[latest] = slot, subchannel

    def of(self, requests: Requests) -> Sensed:
        """Each from the slots before its request. They come in the order of time."""
        log, now, subframes = self._log, requests.now, self._pool.subframes
        first_slot, rows = now[0] - self._kept_slots, np.arange(len(now))
        slots = np.arange(first_slot, now[-1])
        unmonitored = self._own_slots(requests.vehicle)
        monitored = (slots < now[:, None]) & (slots >= now[:, None] - self._kept_slots)
        row, which = np.nonzero((unmonitored >= first_slot) & (unmonitored < now[-1]))
        monitored[row, unmonitored[row, which] - first_slot] = False

        # This cycle's slots are in no report yet, and a newcomer has no report at all.
        fresh_from = np.where(self._measured.has_report(requests.vehicle), self._cycle_start, now - subframes)
        # Either copy's control word names both copies, and both again one interval later.
        claims = np.hstack([log.slot, log.slot + subframes * log.reserved_cycles[:, None]])
        still_claims = np.maximum(claims[:, 2], claims[:, 3]) >= now[0]
        packet, sent = self._worth_hearing(still_claims, slots >= fresh_from.min(), first_slot)
        links = self._links(requests.vehicle, sent.sender)
        heard_mw = self._heard_mw(sent, links, monitored)

        rsrp_per_mw = (_SUBCARRIER_HZ / self._pool.bandwidth_hz / sent.width).astype(np.float32)
        least_mw = np.where(still_claims[packet], 10 ** (THRESHOLD_DBM / 10) / rsrp_per_mw, np.inf)
        links = links.only(np.flatnonzero(links.signal_mw > least_mw[links.transmission]))
        links = links.only(np.flatnonzero(self._decoded(sent, links, heard_mw)))
        rsrp_dbm = to_db(links.signal_mw * rsrp_per_mw[links.transmission])
        reservations = self._reservations(claims, now[0], links.row, packet[links.transmission], rsrp_dbm)

        last_slots = requests.next_slots(subframes) - subframes
        fresh_mw = heard_mw[:, rows[:, None], last_slots - first_slot].transpose(1, 2, 0)
        rssi_mw = self._measured.mean_mw(requests.vehicle, last_slots >= fresh_from[:, None], fresh_mw)
        return Sensed(unmonitored, reservations, rssi_mw)

    def _own_slots(self, vehicles: Ints) -> Ints:
        """(V, any) One with fewer packets than another repeats its last."""
        count = self._count[vehicles, None]
        packet = self._start[vehicles, None] + np.minimum(np.arange(count.max()), count - 1)
        return self._log.slot[packet].reshape(len(vehicles), -1)

    def _worth_hearing(self, still_claims: Bools, fresh: Bools, first_slot: int) -> tuple[Ints, Transmissions]:
        """To save time, only the slots that can sway a selection. Gives each copy's packet, and subframes that count
        from `first_slot`."""
        log = self._log
        place = np.minimum(np.maximum(log.slot.ravel() - first_slot, -1), len(fresh))
        heeded = np.append(fresh, False)  # The spare entry answers for all slots outside.
        heeded[place[still_claims.repeat(2)]] = True
        heeded[-1] = False
        copy = np.flatnonzero(heeded[place])
        packet = copy >> 1
        mcs = log.mcs[packet] if self._sized else None
        return packet, Transmissions(log.sender[packet], place[copy], log.subchannel.take(copy), log.width[packet], mcs)

    def _links(self, vehicles: Ints, sender: Ints) -> _Links:
        """`sender` is that of each transmission, and ascends."""
        around, power_mw = zip(*map(self._around.__getitem__, vehicles.tolist()), strict=True)
        count, neighbours = np.bincount(sender, minlength=len(self._count)), np.concatenate(around)
        pair, transmission = spans((count.cumsum() - count)[neighbours], count[neighbours])
        row = np.arange(len(vehicles)).repeat([len(each) for each in around])
        return _Links(row[pair], transmission, np.concatenate(power_mw)[pair])

    def _heard_mw(self, sent: Transmissions, links: _Links, monitored: Bools) -> Floats:
        """(K, V, slots) All power with the noise; NaN in a slot that the vehicle did not monitor."""
        link, place = self._radios.link, links.row * monitored.shape[1] + sent.subframe[links.transmission]
        heard_mw = np.empty((self._pool.subchannels, monitored.size), np.float32)
        for total_mw, shares in zip(heard_mw, shares_of(link, sent).T, strict=True):
            total_mw[:] = np.bincount(place, links.signal_mw * shares[links.transmission], monitored.size)
        heard_mw += np.where(monitored.ravel(), link.noise_mw[1], np.float32("nan"))
        return heard_mw.reshape(-1, *monitored.shape)

    def _decoded(self, sent: Transmissions, links: _Links, heard_mw: Floats) -> Bools:
        """Whether the control word was. It lies in the grant's lowest subchannel."""
        link, (_, vehicles, slots) = self._radios.link, heard_mw.shape
        place = (sent.subchannel * vehicles * slots + sent.subframe)[links.transmission] + links.row * slots
        control_mw = links.signal_mw / sent.width.astype(np.float32)[links.transmission]
        unwanted_mw = np.maximum(heard_mw.take(place) - control_mw, link.noise_mw[1])
        error_rate = R1_160284.at(to_db(_CONTROL_ADVANTAGE * control_mw / unwanted_mw))  # NaN if not monitored.
        decoded: Bools = (links.signal_mw >= link.sensitivity_mw) & (self._rng.random(len(place)) >= error_rate)
        return decoded

    def _reservations(self, claims: Ints, from_slot: int, row: Ints, packet: Ints, rsrp_dbm: Floats) -> Reservations:
        """Of (P, 4) `claims`, those still to come, for each packet that was decoded in that row."""
        log, pool = self._log, self._pool
        coming = np.flatnonzero(claims >= from_slot)
        maker, slot = coming >> 2, claims.take(coming)
        resource = slot % pool.subframes * pool.subchannels + log.subchannel[maker, coming & 1]
        count = np.bincount(maker, minlength=len(claims))
        told = count[packet]
        told[1:] *= (packet[1:] != packet[:-1]) | (row[1:] != row[:-1])  # A second copy tells nothing new.
        word, claim = spans((count.cumsum() - count)[packet], told)
        return Reservations(row[word], slot[claim], resource[claim], log.width[maker][claim], rsrp_dbm[word])
