"""When a vehicle selects: the reselection counter of TS 36.321 5.14.1.1, and SAE J3161/1's one-shot counter."""

from typing import NamedTuple

import numpy as np

from enb_scheduler._fleet.vehicles.mode4.settings import Mode4Settings
from enb_scheduler._support.arrays import Bools, Ints, carry_over

_RESELECTION_PACKETS = 5, 15  # At intervals of 100 ms or more. Shorter ones, down to 20 ms, get as many more.
_ONE_SHOT_PACKETS = 2, 6


class Turn(NamedTuple):
    """What each vehicle does with this period's packet. Each array is (N,), and False where there is no packet."""

    reselects: Bools  # It takes a new resource, and holds it.
    one_shot: Bools  # It takes one for this packet alone, and still holds the old one.
    reserves: Bools  # It announces that it will use this packet's resource again.


class Counters:
    def __init__(self, settings: Mode4Settings, shortest_interval_ms: float, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        scale = 100 / min(max(shortest_interval_ms, 20), 100)
        self._least, self._most = (round(packets * scale) for packets in _RESELECTION_PACKETS)
        self._held_width: Ints = np.empty(0, np.intp)
        self._until_reselection: Ints = np.empty(0, np.intp)  # In packets, as is the next.
        self._until_one_shot: Ints = np.empty(0, np.intp)

    def count(self, old_rows: Ints, width: Ints) -> Turn:
        """Move on by one period. `width` is that of each vehicle's packet, or 0."""
        held_width, left, until_one_shot = (
            carry_over(each, old_rows, 0) for each in (self._held_width, self._until_reselection, self._until_one_shot)
        )
        sends = width > 0
        reselects = sends & ((left == 0) | (width > held_width))
        # A newcomer has been on the road for a while, so it is part-way through its count.
        least = np.where(held_width[reselects] == 0, 1, self._least)
        left[reselects], held_width[reselects] = self._rng.integers(least, self._most + 1), width[reselects]
        left -= sends
        kept = sends & (left == 0) & (self._rng.random(len(width)) < self._settings.keep_probability)
        left[kept] = self._rng.integers(self._least, self._most + 1, kept.sum())

        until_one_shot -= sends
        one_shot = sends & ~reselects & (until_one_shot == 0) & self._settings.one_shots
        moved = reselects | one_shot
        until_one_shot[moved] = self._rng.integers(*_ONE_SHOT_PACKETS, moved.sum(), endpoint=True)

        self._held_width, self._until_reselection, self._until_one_shot = held_width, left, until_one_shot
        return Turn(reselects, one_shot, reserves=sends & ~one_shot & (left > 0))
