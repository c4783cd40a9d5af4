"""How up to date each vehicle is kept about each neighbour: delay, gaps, data age and blind spots.

Age and blind spots are averages over time, since a sample at the period's edge would favour the late subframes.
At time t, a link's age is t - made, and it is blind if t - heard > 1 s. Both are of its newest packet; until there is
one, they are the time at which it came into range. Over a period from `start` to `end`, with receptions at `done`:

    area under the age = period x (middle - made at the start) - sum of (made - made before) x (end - done)
    time spent blind   = sum, over silences that last until `done` or `end`, of what lies after start and heard + 1 s
"""

from collections import Counter
from typing import Any

import numpy as np

from enb_scheduler._arrays import Floats, Ints, carry_over, ratio

_BLIND_MS = 1000.0
_ENTERED, _HEARD, _MADE = range(3)  # Columns of a link's times.


class Freshness:
    """Follows each link for as long as it stays within the awareness range, also during the warm-up."""

    def __init__(self, period_ms: float) -> None:
        self._period_ms, self._start_ms = period_ms, -period_ms
        self._links: Ints = np.empty(0, np.intp)  # sender x N + receiver, ascending.
        self._vehicles = 0
        self._times_ms: Floats = np.empty((0, 3))
        self._measuring = False
        self._delays, self._gaps = _Durations(), _Durations()
        self._age_area_ms2 = self._in_range_ms = self._blind_ms = self._long_in_range_ms = 0.0

    def begin_period(self, sender: Ints, receiver: Ints, old_rows: Ints, measuring: bool) -> None:
        """The links that are in range now, in ascending order."""
        old_sender, old_receiver = old_rows[sender], old_rows[receiver]
        before = np.where((old_sender >= 0) & (old_receiver >= 0), old_sender * self._vehicles + old_receiver, -2)
        found = self._links.searchsorted(before)
        found[np.append(self._links, -1)[found] != before] = -1
        self._start_ms += self._period_ms
        self._times_ms = carry_over(self._times_ms, found, self._start_ms)
        self._vehicles, self._measuring = len(old_rows), measuring
        self._links = sender * self._vehicles + receiver
        if measuring:
            middle_ms = self._start_ms + self._period_ms / 2
            self._age_area_ms2 += self._period_ms * float((middle_ms - self._times_ms[:, _MADE]).sum())
            self._in_range_ms += self._period_ms * len(found)

    def receive(self, links: Ints, made_ms: Floats, done_ms: Floats) -> None:
        """At most one packet for each link, and later than its last, with times from the period's start."""
        made_at_ms, done_at_ms = self._start_ms + made_ms, self._start_ms + done_ms
        if self._measuring:
            entered_ms, heard_ms, made_before_ms = self._times_ms[links].T
            self._gaps.add((done_at_ms - heard_ms)[heard_ms > entered_ms])
            self._delays.add(done_ms - made_ms)
            self._age_area_ms2 -= float(((made_at_ms - made_before_ms) * (self._period_ms - done_ms)).sum())
            self._blind_ms += self._beyond_a_second_ms(heard_ms, done_at_ms)
        self._times_ms[links, _HEARD] = done_at_ms
        self._times_ms[links, _MADE] = made_at_ms

    def end_period(self) -> None:
        if self._measuring:
            end_ms = self._start_ms + self._period_ms
            self._blind_ms += self._beyond_a_second_ms(self._times_ms[:, _HEARD], end_ms)
            self._long_in_range_ms += self._beyond_a_second_ms(self._times_ms[:, _ENTERED], end_ms)

    def _beyond_a_second_ms(self, since_ms: Floats, until_ms: Floats | float) -> float:
        """Within this period, summed over the links. It is rounded, so that a gap of just a second adds nothing."""
        beyond_ms = until_ms - np.maximum(since_ms + _BLIND_MS, self._start_ms)
        return round(float(np.maximum(beyond_ms, 0).sum()), 6)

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


class _Durations:
    """An exact mean, and a percentile to the millisecond above."""

    def __init__(self) -> None:
        self._sum_ms = 0.0
        self._counts: Counter[int] = Counter()

    def add(self, durations_ms: Floats) -> None:
        self._sum_ms += float(durations_ms.sum())
        counts = np.bincount(np.ceil(durations_ms - 1e-6).astype(np.intp))
        found_ms = np.flatnonzero(counts)
        self._counts.update(dict(zip(found_ms.tolist(), counts[found_ms].tolist(), strict=True)))

    @property
    def mean_ms(self) -> float | None:
        return ratio(self._sum_ms, self._counts.total())

    @property
    def p99_ms(self) -> float | None:
        if not self._counts:
            return None
        durations_ms, counts = np.array(sorted(self._counts.items())).T
        return float(durations_ms[counts.cumsum().searchsorted(0.99 * counts.sum())])
