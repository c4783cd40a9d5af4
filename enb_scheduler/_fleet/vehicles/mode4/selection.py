"""The numbered steps of TS 36.213 14.1.1.6, without partial sensing, and the MAC's pick from what they leave.

Time is counted in slots: subframe x of cycle c is slot c L + x. A resource is subframe x K + its lowest subchannel.
"""

import math
from typing import NamedTuple

import numpy as np

from enb_scheduler._arrays import Bools, Floats, Ints, spans
from enb_scheduler._sidelink.sci import MAX_GAP

_SHARE = 0.2
THRESHOLD_DBM, _THRESHOLD_STEP_DB = -110.0, 3.0


class Request(NamedTuple):
    """What the MAC asks for."""

    now: int  # The slot n + T1, which is the first that can carry the packet.
    window: Bools  # (L,) The subframes whose next slot is no later than n + T2.
    width: int  # L_subCH.
    interval_cycles: int  # P_rsvp_TX; 0 for a one-shot.

    def meets(self, slot: Ints) -> Bools:
        """Whether each is y + j P_rsvp_TX, for a slot y of the window and any j >= 0."""
        cycles_on = (slot - self.now) // len(self.window)
        in_turn = cycles_on % self.interval_cycles == 0 if self.interval_cycles else cycles_on == 0
        meets: Bools = (cycles_on >= 0) & in_turn & self.window[slot % len(self.window)]
        return meets


class Reservations(NamedTuple):
    """The slots that decoded control words lay claim to (14.1.1.4C). Each array is (R,)."""

    slot: Ints
    subchannel: Ints
    width: Ints
    rsrp_dbm: Floats


class Sensed(NamedTuple):
    """What step 2 gathered."""

    unmonitored: Ints  # The slots in which the vehicle itself sent.
    reservations: Reservations
    rssi_mw: Floats  # (L, K) The mean over the monitored slots of each subframe of the window.


def best_resources(request: Request, sensed: Sensed, longest_cycles: int, rng: np.random.Generator) -> Ints:
    """The set S_B. The pool allows every reservation interval from one cycle to `longest_cycles`.

    Step 10 is left out, since it concerns several carriers.
    """
    subframes, subchannels = sensed.rssi_mw.shape
    # Step 1: a candidate is any `width` adjacent subchannels of a subframe in the selection window.
    candidates = _resources(request.window, subchannels, request.width)
    wanted = math.ceil(_SHARE * len(candidates))
    # Step 2, the monitoring, is `Sensing.of`.
    # Step 3: all vehicles have one priority, so there is one threshold.
    threshold_dbm = THRESHOLD_DBM
    # Steps 4 and 5: S_A is all candidates, less those that could have been reserved while the vehicle was sending.
    monitored = ~_maybe_reserved(request.now, sensed.unmonitored, subframes, longest_cycles)
    set_a = candidates[monitored[candidates // subchannels]]
    if not len(set_a):  # The standard has no way out of this, which takes a pool of very few subframes.
        return candidates
    # Step 6: those that overlap a reservation above the threshold leave it.
    covered = set_a[:, None] + np.arange(request.width)
    rsrp_dbm = _strongest_reservation_dbm(request, sensed.reservations, subframes, subchannels)[covered].max(axis=1)
    # Step 7: while under 20% of all candidates remain, that is done again with a threshold 3 dB higher.
    while np.count_nonzero(free := rsrp_dbm <= threshold_dbm) < min(wanted, len(set_a)):
        threshold_dbm += _THRESHOLD_STEP_DB
    # Step 8: the metric E is the linear mean of S-RSSI over a candidate's subchannels.
    energy_mw = sensed.rssi_mw.ravel()[covered[free]].mean(axis=1)
    # Step 9: those of least E move to S_B, until it has 20% of all candidates. Ties fall by chance.
    set_b: Ints = set_a[free][np.lexsort((rng.random(len(energy_mw)), energy_mw))[:wanted]]
    return set_b


def pick(slot: Ints, subframes: int, copies: int, rng: np.random.Generator) -> list[int]:
    """TS 36.321 5.14.1.1: one of S_B at random, and for a second copy another within 15 subframes, if there is one.

    Takes their slots, and gives indices, the earlier first. A grant cannot span two cycles, so neither can the two.
    """
    chosen = int(rng.integers(len(slot)))
    if copies == 1:
        return [chosen]
    gap = np.abs(slot - slot[chosen])
    near = np.flatnonzero((gap > 0) & (gap <= MAX_GAP) & (slot // subframes == slot[chosen] // subframes))
    return sorted([chosen, near.item(rng.integers(len(near)))], key=slot.item) if len(near) else [chosen]


def _resources(in_subframes: Bools, subchannels: int, width: int) -> Ints:
    return (np.flatnonzero(in_subframes)[:, None] * subchannels + np.arange(subchannels - width + 1)).ravel()


def _maybe_reserved(now: int, unmonitored: Ints, subframes: int, longest_cycles: int) -> Bools:
    """(L,) Whether a subframe's next slot y is z + k L, for an unmonitored z and an allowed interval k."""
    reachable = unmonitored[unmonitored + longest_cycles * subframes >= now]
    return np.bincount(reachable % subframes, minlength=subframes) > 0


def _strongest_reservation_dbm(request: Request, heard: Reservations, subframes: int, subchannels: int) -> Floats:
    """(L x K,) Among those that each resource would meet, were it taken."""
    meets = request.meets(heard.slot)
    which, resource = spans((heard.slot % subframes * subchannels + heard.subchannel)[meets], heard.width[meets])
    strongest_dbm = np.full(subframes * subchannels, -np.inf)
    np.maximum.at(strongest_dbm, resource, heard.rsrp_dbm[meets][which].astype(float))
    return strongest_dbm
