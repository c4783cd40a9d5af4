"""Finds repeated fixes: a log that is written more often than its receiver finds a position stands, then leaps."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from enb_scheduler._traffic.traces.repair.plausibility import MAX_ACCELERATION_MPS2
from enb_scheduler._traffic.traces.samples import Coordinates, Findings, Sample
from enb_scheduler._traffic.traces.survey import REPEAT_SHARE
from enb_scheduler._traffic.traces.tables.units import distance_m

_MIN_LEAP_M = 0.05  # Less is the rounding of a vehicle that creeps.
_HOLDS_KEPT = 25
_LONGEST_HOLD = 1.5  # Of the usual one. Beyond it, the vehicle does stand.


def is_frequent(times: int, moves: int) -> bool:
    return times >= 3 and times > moves / 4


class HeldFixes:
    """Finds the vehicles that keep leaving a standstill faster than any can. Samples come in time order."""

    def __init__(self, samples: Iterable[Sample], coordinates: Coordinates) -> None:
        moves, leaps = Counter[str](), Counter[str]()
        holds_s: dict[str, list[float]] = defaultdict(list)
        leaps_m: dict[str, list[float]] = defaultdict(list)
        fixes: dict[str, tuple[Sample, float]] = {}  # Where each one's last move ended, and its length.
        self._last: dict[str, Sample] = {}
        self._coordinates = coordinates
        for sample in samples:
            name, before = sample.vehicle_id, self._last.get(sample.vehicle_id, sample)
            self._last[name], (fix, stride_m) = sample, fixes.setdefault(name, (sample, 0.0))
            if (moved_m := distance_m(fix, sample, coordinates)) > REPEAT_SHARE * stride_m:
                moves[name] += 1
                fixes[name] = (sample, moved_m)
                possible_m = max(_MIN_LEAP_M, MAX_ACCELERATION_MPS2 * (sample.time_s - before.time_s) ** 2)
                if fix.time_s < before.time_s and distance_m(before, sample, coordinates) > possible_m:
                    leaps[name] += 1
                    if leaps[name] <= _HOLDS_KEPT:
                        holds_s[name].append(sample.time_s - fix.time_s)
                        leaps_m[name].append(moved_m)
        self._repeat_m = {name: REPEAT_SHARE * min(each) for name, each in leaps_m.items()}
        self.longest_hold_s = {
            name: _LONGEST_HOLD * statistics.median(holds_s[name])
            for name in leaps
            if is_frequent(leaps[name], moves[name])
        }

    def without_repeats(self, samples: Iterable[Sample], findings: Findings) -> Iterator[Sample]:
        kept: dict[str, Sample] = {}
        for sample in samples:
            name, before = sample.vehicle_id, kept.get(sample.vehicle_id)
            if (
                before
                and distance_m(before, sample, self._coordinates) <= self._repeat_m[name]
                and sample.time_s < min(before.time_s + self.longest_hold_s[name], self._last[name].time_s)
            ):
                findings.skip("Repeats of a moving vehicle's last fix", name, sample.line)
                yield Sample(sample.time_s)
                continue
            if name in self.longest_hold_s:
                kept[name] = sample
            yield sample
