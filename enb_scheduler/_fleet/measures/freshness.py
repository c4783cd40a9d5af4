"""How up to date each vehicle is kept about each neighbour: delay, gaps, data age and blind spots."""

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
        self._age_sum_ms = 0.0
        self._aged = self._blind = self._settled = 0

    def begin_period(self, sender: Ints, receiver: Ints, old_rows: Ints, measuring: bool) -> None:
        """The links that are in range now, in ascending order."""
        old_sender, old_receiver = old_rows[sender], old_rows[receiver]
        before = np.where((old_sender >= 0) & (old_receiver >= 0), old_sender * self._vehicles + old_receiver, -2)
        found = self._links.searchsorted(before)
        found[np.append(self._links, -1)[found] != before] = -1
        self._start_ms += self._period_ms
        self._times_ms = carry_over(self._times_ms, found, np.nan)
        self._times_ms[found < 0, _ENTERED] = self._start_ms
        self._vehicles, self._measuring = len(old_rows), measuring
        self._links = sender * self._vehicles + receiver

    def receive(self, links: Ints, made_ms: Floats, done_ms: Floats) -> None:
        """At most one packet for each link, with times from the period's start."""
        if self._measuring:
            gaps_ms = self._start_ms + done_ms - self._times_ms[links, _HEARD]
            self._gaps.add(gaps_ms[~np.isnan(gaps_ms)])
            self._delays.add(done_ms - made_ms)
        self._times_ms[links, _HEARD] = self._start_ms + done_ms
        self._times_ms[links, _MADE] = self._start_ms + made_ms

    def end_period(self) -> None:
        if not self._measuring:
            return
        entered_ms, heard_ms, made_ms = (self._start_ms + self._period_ms - self._times_ms).T  # Ago.
        self._age_sum_ms += float(np.where(np.isnan(made_ms), entered_ms, made_ms).sum())
        self._aged += len(made_ms)
        self._settled += int((entered_ms >= _BLIND_MS).sum())
        self._blind += int((np.fmin(heard_ms, entered_ms) >= _BLIND_MS).sum())

    def summary(self) -> dict[str, Any]:
        return {
            "pir_mean_ms": self._gaps.mean_ms,
            "pir_p99_ms": self._gaps.p99_ms,
            "delay_mean_ms": self._delays.mean_ms,
            "delay_p99_ms": self._delays.p99_ms,
            "data_age_mean_ms": ratio(self._age_sum_ms, self._aged),
            "blind_spot_ratio": ratio(self._blind, self._settled),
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
