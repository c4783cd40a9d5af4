"""The numbered steps of TS 36.213 14.1.1.6, without partial sensing, and the MAC's pick from what they leave.

Time is counted in slots: subframe x of cycle c is slot c L + x. A resource is subframe x K + its lowest subchannel.
V vehicles take the steps side by side, each in a row of its own. A set of resources is a (V, L x K) mask.
"""

from typing import NamedTuple

import numpy as np

from enb_scheduler._sidelink.sci import MAX_GAP
from enb_scheduler._support.arrays import Bools, Floats, Ints, spans

_SHARE = 0.2
THRESHOLD_DBM, _THRESHOLD_STEP_DB = -110.0, 3.0


class Requests(NamedTuple):
    """What each vehicle's MAC asks for. Each array is (V,)."""

    vehicle: Ints
    now: Ints  # The slot n + T1, which is the first that can carry the packet.
    window_slots: Ints  # How many there are from that one to n + T2.
    width: Ints  # L_subCH.
    interval_cycles: Ints  # P_rsvp_TX; 0 for a one-shot.

    def part(self, rows: slice) -> "Requests":
        return Requests(*(column[rows] for column in self))

    def next_slots(self, subframes: int) -> Ints:
        """(V, L) Each subframe's first slot from `now` on."""
        slots: Ints = self.now[:, None] + (np.arange(subframes) - self.now[:, None]) % subframes
        return slots

    def meet(self, row: Ints, slot: Ints, subframes: int) -> Bools:
        """Whether each is y + j P_rsvp_TX, for a slot y of that row's window and any j >= 0."""
        ahead, interval_slots = slot - self.now[row], (self.interval_cycles * subframes)[row]
        np.remainder(ahead, interval_slots, out=ahead, where=(ahead >= interval_slots) & (interval_slots > 0))
        meet: Bools = (ahead >= 0) & (ahead < self.window_slots[row])
        return meet


class Reservations(NamedTuple):
    """The slots that decoded control words lay claim to (14.1.1.4C). Each array is (R,)."""

    row: Ints  # Of the vehicle that decoded it.
    slot: Ints
    resource: Ints
    width: Ints
    rsrp_dbm: Floats


class Sensed(NamedTuple):
    """What step 2 gathered."""

    unmonitored: Ints  # (V, any) The slots in which the vehicle itself sent, filled up with some long past.
    reservations: Reservations
    rssi_mw: Floats  # (V, L, K) The mean over the monitored slots of each subframe.


def best_resources(requests: Requests, sensed: Sensed, longest_cycles: int, rng: np.random.Generator) -> Bools:
    """The set S_B. The pool allows every reservation interval from one cycle to `longest_cycles`.

    Step 10 is left out, since it concerns several carriers.
    """
    vehicles, subframes, subchannels = sensed.rssi_mw.shape
    # Step 1: a candidate is any `width` adjacent subchannels of a subframe in the selection window.
    in_window = requests.next_slots(subframes) < (requests.now + requests.window_slots)[:, None]
    fits = np.arange(subchannels) + requests.width[:, None] <= subchannels
    candidates = in_window.repeat(subchannels, axis=1) & np.tile(fits, subframes)
    wanted = np.ceil(_SHARE * (requests.window_slots * fits.sum(axis=1))).astype(np.intp)
    # Step 2, the monitoring, is `Sensing.of`.
    # Step 3: all vehicles have one priority, so there is one threshold.
    threshold_dbm: Floats | float = THRESHOLD_DBM
    # Steps 4 and 5: S_A is all candidates, less those that could have been reserved while the vehicle was sending.
    maybe_reserved = _maybe_reserved(requests.now, sensed.unmonitored, subframes, longest_cycles)
    set_a = candidates & ~maybe_reserved.repeat(subchannels, axis=1)
    left = set_a.sum(axis=1)
    wanted = np.minimum(wanted, left)
    # Step 6: those that overlap a reservation above the threshold leave it.
    strongest_dbm = _strongest_reservation_dbm(requests, sensed.reservations, subframes, subchannels)
    rsrp_dbm = _over_width(np.maximum, strongest_dbm, requests.width)
    # Step 7: while under 20% of all candidates remain, that is done again with a threshold 3 dB higher.
    short_db = np.maximum(_nth_least(rsrp_dbm, set_a, wanted) - threshold_dbm, 0)
    threshold_dbm += _THRESHOLD_STEP_DB * np.ceil(short_db / _THRESHOLD_STEP_DB)
    set_a &= rsrp_dbm <= threshold_dbm
    # Step 8: the metric E is the linear mean of S-RSSI over a candidate's subchannels. Their sum ranks them alike.
    energy_mw = _over_width(np.add, sensed.rssi_mw.reshape(vehicles, -1), requests.width)
    # Step 9: those of least E move to S_B, until it has 20% of all candidates. Ties fall by chance.
    last_mw = _nth_least(energy_mw, set_a, wanted)
    set_b: Bools = set_a & (energy_mw <= last_mw)
    if (set_b.sum(axis=1) > wanted).any():
        lot = rng.random(set_b.shape) - (energy_mw < last_mw)
        set_b &= lot <= _nth_least(lot, set_b, wanted)
    # The standard has no way out of an empty S_A, which takes a pool of very few subframes.
    return np.where(left[:, None], set_b, candidates)


def pick(set_b: Bools, next_slots: Ints, copies: int, rng: np.random.Generator) -> Ints:
    """TS 36.321 5.14.1.1: one of S_B at random, and for a second copy another within 15 subframes, if there is one.

    Gives (V, 2) resources, the earlier first, or -1. A grant cannot span two cycles, so neither can the two.
    """
    vehicles, subframes = next_slots.shape
    subchannels, picked = set_b.shape[1] // subframes, np.full((vehicles, 2), -1)
    picked[:, 0] = _any_of(set_b, rng)
    if copies > 1:
        subframe = picked[:, :1] // subchannels
        gap = np.arange(subframes) - subframe
        in_one_cycle = next_slots - next_slots[np.arange(vehicles)[:, None], subframe] == gap
        near = set_b & ((gap != 0) & (np.abs(gap) <= MAX_GAP) & in_one_cycle).repeat(subchannels, axis=1)
        picked[:, 1] = _any_of(near, rng)
        picked[picked[:, 1] >= 0] = np.sort(picked[picked[:, 1] >= 0])
    return picked


def _maybe_reserved(now: Ints, unmonitored: Ints, subframes: int, longest_cycles: int) -> Bools:
    """(V, L) Whether a subframe's next slot y is z + k L, for an unmonitored z and an allowed interval k."""
    row, which = np.nonzero(unmonitored + longest_cycles * subframes >= now[:, None])
    maybe = np.zeros((len(now), subframes), dtype=bool)
    maybe[row, unmonitored[row, which] % subframes] = True
    return maybe


def _strongest_reservation_dbm(requests: Requests, heard: Reservations, subframes: int, subchannels: int) -> Floats:
    """(V, L x K) Among those that each resource would meet, were it taken."""
    met, resources = np.flatnonzero(requests.meet(heard.row, heard.slot, subframes)), subframes * subchannels
    which, place = spans((heard.row * resources + heard.resource)[met], heard.width[met])
    strongest_dbm = np.full(len(requests.now) * resources, -np.inf, heard.rsrp_dbm.dtype)
    np.maximum.at(strongest_dbm, place, heard.rsrp_dbm[met][which])
    return strongest_dbm.reshape(-1, resources)


def _over_width(combine: np.ufunc, values: Floats, width: Ints) -> Floats:
    """Each resource's value, combined with those of the next subchannels up to its row's width."""
    combined = values.copy()
    for offset in range(1, width.max()):
        lower = combined[:, :-offset]
        combine(lower, values[:, offset:], out=lower, where=(width > offset)[:, None])
    return combined


def _nth_least(values: Floats, among: Bools, count: Ints) -> Floats:
    """(V, 1)"""
    ascending = np.sort(np.where(among, values, np.inf))
    return ascending[np.arange(len(count)), count - 1, None]


def _any_of(sets: Bools, rng: np.random.Generator) -> Ints:
    """(V,) One of each set, with even chances; -1 where it is empty."""
    count, members = sets.sum(axis=1), np.append(np.flatnonzero(sets), 0)
    chosen = count.cumsum() - count + (rng.random(len(count)) * count).astype(np.intp)
    return np.where(count, members[chosen] % sets.shape[1], -1)
