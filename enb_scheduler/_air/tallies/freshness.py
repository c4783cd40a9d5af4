"""How up to date each vehicle is kept about each neighbour: delay, gaps, data age and blind spots.

Age and blind spots are averages over time, since a sample at the period's edge would favour the late subframes.
At time t, a link's age is t - made, and it is blind if t - heard > 1 s. Both are of its newest packet; until there is
one, they are the time at which it came into range. Over a period from `start` to `end`, with receptions at `done`:

    area under the age = period x (middle - made at the start) - sum of (made - made before) x (end - done)
    time spent blind   = sum, over silences that last until `done` or `end`, of what lies after start and heard + 1 s
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from enb_scheduler._radio.seating import Strips
from enb_scheduler._support.arrays import Bools, Floats, Ints, ratio
from enb_scheduler._support.tiles import Tile

_BLIND_MS = 1000.0
_ROUNDING_MS = 1e-3  # Of times in float32. A gap of just a second must not pass for a longer one.
_EXACT_BELOW_MS = 2**16
_UP_TO_MS = np.append(np.arange(_EXACT_BELOW_MS), np.geomspace(_EXACT_BELOW_MS, 1e13, 10_000).round())  # Of each bin.
_ENTERED, _HEARD, _MADE = range(3)  # Layers of the links' times.


class Arrivals(NamedTuple):
    """At most one packet of each sender, and later than its last. Times count from the period's start."""

    rows: Ints  # The senders' places in the tile's `around`.
    got: Bools  # (rows, members), and only where in range.
    made_ms: Floats
    done_ms: Floats


class Freshness:
    """Follows each link for as long as it stays within the awareness range, also during the warm-up.

    Times are kept as how long before the period's start they were, so float32 holds them however long the run. They
    are 0 for a link out of range, which is just what it needs when it enters.
    """

    def __init__(self, period_ms: float) -> None:
        self._period_ms = period_ms
        self._ago_ms = Strips([], [], 0, (3,))
        self._old_seats: Ints = np.empty(0, np.intp)
        self._followed: list[tuple[Tile, Floats]] = []  # In this period so far.
        self._measuring = False
        self._delays, self._gaps = _Durations(), _Durations()
        self._age_area_ms2 = self._in_range_ms = self._blind_ms = self._long_in_range_ms = 0.0

    def begin_period(self, old_seats: Ints, measuring: bool) -> None:
        self._old_seats, self._measuring = old_seats, measuring

    def follow(self, tile: Tile, in_range: Bools, arrivals: Iterable[Arrivals]) -> None:
        """The links to a tile's members through this period. `in_range` is (around, members)."""
        if not len(tile.around):
            return
        ago_ms, period_ms = (
            self._ago_ms.read(self._old_seats[tile.around], self._old_seats[tile.members]),
            self._period_ms,
        )
        counts = in_range.astype(np.float32)
        ago_ms *= counts
        if self._measuring:
            in_range_ms = period_ms * int(np.count_nonzero(in_range))
            self._age_area_ms2 += in_range_ms * period_ms / 2 + period_ms * float(ago_ms[_MADE].sum())
            self._in_range_ms += in_range_ms
        for each in arrivals:
            self._receive(ago_ms, each)
        ago_ms += period_ms * counts
        if self._measuring:
            self._blind_ms += _beyond_a_second_ms(ago_ms[_HEARD], period_ms)
            self._long_in_range_ms += _beyond_a_second_ms(ago_ms[_ENTERED], period_ms)
        self._followed.append((tile, ago_ms))

    def end_period(self) -> None:
        tiles, blocks = [tile for tile, _ in self._followed], [block for _, block in self._followed]
        self._ago_ms, self._followed = Strips(tiles, blocks, len(self._old_seats), (3,)), []

    def _receive(self, ago_ms: Floats, arrivals: Arrivals) -> None:
        rows, got, made_ms, done_ms = arrivals
        (entered_ms, heard_ms, made_before_ms), counts = ago_ms.take(rows, axis=1), got.astype(np.float32)
        gap_ms = (heard_ms + done_ms.astype(np.float32)[:, None]) * counts
        newer_ms = (made_before_ms + made_ms.astype(np.float32)[:, None]) * counts
        if self._measuring:
            self._gaps.add(gap_ms[got & (heard_ms < entered_ms)])
            self._delays.add(done_ms - made_ms, counts.sum(axis=1))
            self._age_area_ms2 -= float((newer_ms.sum(axis=1) * (self._period_ms - done_ms)).sum())
            self._blind_ms += _beyond_a_second_ms(gap_ms, done_ms[:, None])
        ago_ms[_HEARD, rows], ago_ms[_MADE, rows] = heard_ms - gap_ms, made_before_ms - newer_ms

    @property
    def age_sums(self) -> tuple[float, float]:
        return self._age_area_ms2, self._in_range_ms

    @property
    def blind_sums(self) -> tuple[float, float]:
        return self._blind_ms, self._long_in_range_ms

    def summary(self) -> dict[str, Any]:
        return {
            "pir_mean_ms": self._gaps.mean_ms,
            "pir_p99_ms": self._gaps.p99_ms,
            "delay_mean_ms": self._delays.mean_ms,
            "delay_p99_ms": self._delays.p99_ms,
            "data_age_mean_ms": ratio(*self.age_sums),
            "blind_spot_ratio": ratio(*self.blind_sums),
        }


def _beyond_a_second_ms(lasted_ms: Floats, until_ms: Floats | float) -> float:
    """Of stretches that have lasted so long at that time, the sum of what lies in this period and after a second."""
    if lasted_ms.max() <= _BLIND_MS + _ROUNDING_MS:
        return 0.0
    return float((lasted_ms - _BLIND_MS).clip(0, until_ms).sum())


class _Durations:
    """An exact mean, and a percentile to the millisecond above; beyond a minute to 0.2%, so that memory stays flat."""

    def __init__(self) -> None:
        self._sum_ms = 0.0
        self._counts = np.zeros(len(_UP_TO_MS))

    def add(self, durations_ms: Floats, times: Floats | None = None) -> None:
        """`times` is how often each occurred, if not once."""
        # Not a dot product, whose last digit depends on the BLAS that a machine has.
        self._sum_ms += float((durations_ms if times is None else durations_ms * times).sum())
        whole_ms = np.ceil(durations_ms - _ROUNDING_MS)
        all_short = whole_ms.max(initial=0) < _EXACT_BELOW_MS
        counts = np.bincount(whole_ms.astype(np.intp) if all_short else _UP_TO_MS.searchsorted(whole_ms), times)
        self._counts[: len(counts)] += counts

    @property
    def mean_ms(self) -> float | None:
        return ratio(self._sum_ms, self._counts.sum())

    @property
    def p99_ms(self) -> float | None:
        total = self._counts.sum()
        return float(_UP_TO_MS[self._counts.cumsum().searchsorted(0.99 * total)]) if total else None
