"""The status line of a running emulator."""

import time
from collections import Counter, deque
from collections.abc import Mapping

from enb_scheduler._support.arrays import ratio

_WINDOW_S = 5.0


class RecentFigures:
    """Over the last few seconds, since a mean from the start would hide an outage."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, Mapping[str, float]]] = deque([(time.perf_counter(), Counter())])

    def in_brief(self, totals: Mapping[str, float], without_cell: Mapping[str, int] | None) -> str:
        """`without_cell` has the latest cycle's vehicles by site, if there are sites."""
        now_s = time.perf_counter()
        while len(self._samples) > 1 and now_s - self._samples[1][0] >= _WINDOW_S:
            self._samples.popleft()
        since_s, before = self._samples[0]
        self._samples.append((now_s, totals))
        recent = {name: total - before.get(name, 0) for name, total in totals.items()}
        rate_bps = ratio(recent["rate_sum_bps"], recent["requests"]) or 0
        lost = ratio(recent["packets_lost"], recent["packets"])
        main = f"{rate_bps / 1e6:.2f} Mbit/s" if lost is None else f"{100 * lost:.1f}% of packets lost"
        parts = [
            *([] if without_cell is None else [_without_cell(without_cell)]),
            f"{totals['conflicts']} conflicts",
            f"last {now_s - since_s:.0f} s: {main}",
            f"{recent['unserved']} unserved",
            f"{recent['missed_cycles']} missed",
        ]
        return " | ".join(parts)


def _without_cell(by_site: Mapping[str, int]) -> str:
    where = ", ".join(f"{name!r}: {vehicles}" for name, vehicles in by_site.items())
    return f"{sum(by_site.values())} without a cell" + (f" ({where})" if where else "")
