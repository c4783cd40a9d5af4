"""Which subframes a cell may give to a vehicle near other cells, so that no conflict can cross a border.

A cell serves a vehicle only while its own site is at most `STAY_M` farther than the nearest. So a vehicle can be in
range of one that another site serves only if that site is at most `STAY_M` plus two ranges farther than its nearest:
call it exposed to that site. Two such vehicles are each exposed to the other's site. Each subframe ranks all sites,
the same way in every cell, and a vehicle may have it only if its own site outranks all it is exposed to.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from enb_scheduler._support.arrays import Bools, Floats, Ints

HANDOVER_M = 20.0  # A vehicle is sent on once another site is this much nearer,
STAY_M = 80.0  # and served no longer once one is this much nearer.
STAYING = -1


class Border(NamedTuple):
    sites_m: Floats  # (S, 2)
    ranks: Ints  # (S, L)
    own: int


class Coverage(NamedTuple):
    allowed: Bools  # (N, L)
    handover_to: Ints  # (N,) A site's number, or STAYING.
    overstayed: Bools  # (N,)


def rank_sites(names: Sequence[str], subframes: int) -> Ints:
    """From the names alone. Each odd subframe reverses the one before it, so any two sites split the pool evenly."""
    digests = b"".join(hashlib.shake_128(name.encode()).digest(8 * subframes) for name in names)
    ranks = np.frombuffer(digests, "<i8").reshape(len(names), subframes).copy()
    ranks[:, 1::2] = ~ranks[:, : subframes - 1 : 2]
    return ranks


def coverage(border: Border, positions_m: Floats, range_m: float) -> Coverage:
    exposure_m = STAY_M + 2 * range_m + 1e-3  # A hair more than the validator's, against rounding.
    own_m = np.linalg.norm(positions_m - border.sites_m[border.own], axis=1)
    # No site beyond these can matter, so the work does not grow with the file.
    around = np.flatnonzero(
        np.linalg.norm(border.sites_m - border.sites_m[border.own], axis=1) <= 2 * own_m.max(initial=0) + exposure_m
    )
    distance_m = cdist(positions_m, border.sites_m[around])
    nearest_m = distance_m.min(axis=1)
    outranked = (distance_m <= nearest_m[:, None] + exposure_m).astype(np.float32) @ (
        border.ranks[around] > border.ranks[border.own]
    )
    overstayed = own_m - nearest_m > STAY_M - 1e-6
    handover_to = np.where(own_m - nearest_m > HANDOVER_M, around[distance_m.argmin(axis=1)], STAYING)
    return Coverage((outranked == 0) & ~overstayed[:, None], handover_to, overstayed)
