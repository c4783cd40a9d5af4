"""Step 2 of TS 36.213 14.1.1.6: what a vehicle has heard by the time that it selects. Slots are as in `selection`."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from enb_scheduler._air.radios import Radios
from enb_scheduler._arrays import Bools, Floats, Ints, carry_over, spans
from enb_scheduler._fleet.vehicles.mode4.selection import THRESHOLD_DBM, Request, Reservations, Sensed
from enb_scheduler._radio.air import Transmissions, listen
from enb_scheduler._radio.link import from_db, to_db
from enb_scheduler._sidelink.sci import MAX_GAP

NEVER = -(2**40)  # The slot of a copy that is not sent.
_SENSING_MS, _MAX_SENSED_CYCLES = 1000, 50
_SUBCARRIER_HZ = 15e3  # RSRP is the power on one.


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


class Sensing:
    """Powers are kept as they were measured. Control words are decoded only for a vehicle that selects, from a log
    of what was sent, and so over the channel as it is then."""

    def __init__(
        self, radios: Radios, sized: bool, period_ms: float, longest_cycles: int, rng: np.random.Generator
    ) -> None:
        self._radios, self._sized, self._rng, self._pool = radios, sized, rng, radios.link.pool
        self._kept_slots = longest_cycles * self._pool.subframes + MAX_GAP
        # One long period, so that a single `listen` covers every control word that can still reserve something.
        self._long_link = replace(radios.link, pool=replace(self._pool, subframes=self._kept_slots))
        cycles = min(max(round(_SENSING_MS / period_ms), 1), _MAX_SENSED_CYCLES)
        self._sinr_db: deque[Floats] = deque(maxlen=cycles)  # The reports of past cycles, the latest first.
        self._row_then: Ints = np.empty((0, cycles), np.intp)  # Each vehicle's row in each of them, or -1.
        none, no_copies = np.empty(0, np.intp), np.empty((0, 2), np.intp)
        self._log = Sent(none, no_copies, no_copies, none, none, none)  # In the order of the senders.
        self._start = self._count = none  # (N,) Each sender's part of the log.
        self._cycle_start = -self._pool.subframes

    def advance(self, old_rows: Ints, sinr_db: Floats, planned: Sent) -> None:
        """Begin a cycle, with what was measured in the last. `planned` may have slots of NEVER, until `enter`."""
        self._cycle_start += self._pool.subframes
        self._sinr_db.appendleft(sinr_db)
        rows, stayed = np.arange(len(old_rows)), old_rows >= 0
        self._row_then = np.column_stack([np.where(stayed, rows, -1), carry_over(self._row_then, old_rows, -1)[:, :-1]])

        new_row = np.full(len(self._count), -1)
        new_row[old_rows[stayed]] = rows[stayed]
        log = self._log._replace(sender=new_row[self._log.sender])
        recent = log.slot.max(axis=1) >= self._cycle_start - self._kept_slots
        log = Sent(
            *map(np.concatenate, zip(log.only(np.flatnonzero(recent & (log.sender >= 0))), planned, strict=True))
        )
        self._log = log.only(np.argsort(log.sender, kind="stable"))
        self._count = np.bincount(log.sender, minlength=len(old_rows))
        self._start = self._count.cumsum() - self._count

    def enter(self, vehicle: int, slot: Ints, subchannel: Ints) -> None:
        """Where this cycle's packet goes, now that the vehicle has selected."""
        latest = self._start[vehicle] + self._count[vehicle] - 1
        self._log.slot[latest], self._log.subchannel[latest] = slot, subchannel

    def of(self, vehicle: int, request: Request) -> Sensed:
        """From the slots before the request. To save time, it listens only to those that can sway the selection."""
        log, now, subframes = self._log, request.now, self._pool.subframes
        own = log.slot[self._start[vehicle] :][: self._count[vehicle]].ravel()
        unmonitored = own[own >= now - self._kept_slots]

        around, power_mw = self._radios.channel.heard_by(vehicle)
        neighbour, packet = spans(self._start[around], self._count[around])
        signal_mw = power_mw[neighbour]
        claimant, claims = self._claims(packet, signal_mw, request)
        # This cycle's slots are in no report yet, and a newcomer has no report at all.
        fresh = np.arange(self._cycle_start if self._row_then[vehicle, 0] >= 0 else now - subframes, now)
        fresh = fresh[request.window[fresh % subframes]]
        heeded = np.zeros(self._kept_slots + 1, dtype=bool)
        heeded[self._place(np.append(fresh, log.slot[packet[claimant]]), now)] = True
        heeded[self._place(unmonitored, now)] = heeded[-1] = False

        heard_mw, decoded = self._listen(packet, signal_mw, heeded, now)
        place = self._place(fresh, now)
        fresh_mw = np.where(heeded[place, None], heard_mw[place], np.nan)
        reservations = Reservations._make(column[decoded[claimant]] for column in claims)
        return Sensed(unmonitored, reservations, self._mean_rssi_mw(vehicle, fresh % subframes, fresh_mw))

    def _place(self, slot: Ints, now: int) -> Ints:
        """Each one's subframe in the long period that ends at `now`; -1 or its length for those outside it."""
        return np.minimum(np.maximum(slot - (now - self._kept_slots), -1), self._kept_slots)

    def _claims(self, packet: Ints, signal_mw: Floats, request: Request) -> tuple[Ints, Reservations]:
        """The reservations that would count if they were decoded, and the place in `packet` of each one's maker.

        Either copy's control word names both copies, and both again one interval later.
        """
        rsrp_mw = signal_mw * (_SUBCARRIER_HZ / self._pool.bandwidth_hz) / self._log.width[packet]
        loud = np.flatnonzero(rsrp_mw > 10 ** (THRESHOLD_DBM / 10))
        told = self._log.only(packet[loud])
        slot = np.hstack([told.slot, told.slot + self._pool.subframes * told.reserved_cycles[:, None]])
        row, column = np.nonzero(request.meets(slot))
        rsrp_dbm = to_db(rsrp_mw[loud[row]])
        return loud[row], Reservations(slot[row, column], told.subchannel[row, column % 2], told.width[row], rsrp_dbm)

    def _listen(self, packet: Ints, signal_mw: Floats, heeded: Bools, now: int) -> tuple[Floats, Bools]:
        """The power on each resource of the heeded slots, and the packets of which a control word was decoded there."""
        log = self._log
        place = self._place(log.slot.take(packet, axis=0).ravel(), now)
        on_air = np.flatnonzero(heeded[place])
        row, copy = on_air >> 1, on_air & 1
        heard = packet[row]
        mcs = log.mcs[heard] if self._sized else None
        sent = Transmissions(log.sender[heard], place[on_air], log.subchannel[heard, copy], log.width[heard], mcs)
        heard_mw, decoded = listen(self._long_link, sent, signal_mw[row], self._rng.random(len(row)))
        return heard_mw, np.bincount(row[decoded], minlength=len(packet)) > 0

    def _mean_rssi_mw(self, vehicle: int, fresh: Ints, fresh_mw: Floats) -> Floats:
        """(L, K), infinite where nothing was monitored. The `fresh` subframes displace those of the oldest report."""
        rows = self._row_then[vehicle].tolist()
        sinr_db = np.full((len(rows), self._pool.subframes, self._pool.subchannels), np.nan, np.float32)
        for age, (report_db, row) in enumerate(zip(self._sinr_db, rows, strict=False)):
            if row >= 0:
                sinr_db[age] = report_db[row]
        rssi_mw = from_db(self._radios.reference_dbm - sinr_db)
        rssi_mw[-1, fresh] = fresh_mw
        monitored = ~np.isnan(rssi_mw[:, :, 0])
        rssi_mw[~monitored] = 0
        samples = monitored.sum(axis=0)[:, None]
        return np.where(samples, rssi_mw.sum(axis=0) / np.maximum(samples, 1), np.inf)
