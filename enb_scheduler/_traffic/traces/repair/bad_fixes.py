"""Finds positions at which a vehicle cannot have been."""

import statistics
from collections.abc import Callable, Iterable, Iterator

from enb_scheduler._traffic.traces.repair.plausibility import is_jump
from enb_scheduler._traffic.traces.samples import BadRowError, Coordinates, Sample, shown
from enb_scheduler._traffic.traces.tables.units import distance_m

_FAR_M = 20_000  # A first or last sample has one neighbour, so a shorter jump may be a road that wraps around.
MAX_DEGREES_ACROSS = 12  # Of longitude: twice a zone's width. Further out, UTM stretches distances by over 1%.


def find_strays(samples: Callable[[], Iterable[Sample]]) -> Iterator[tuple[Sample, BadRowError]]:
    """In degrees, the positions that do not fit on one map with most vehicles."""
    longitudes = {sample.vehicle_id: sample.x for sample in samples() if sample.vehicle_id}
    middle = statistics.median_low(longitudes.values())
    for sample in samples():
        if sample.vehicle_id and abs(sample.x - middle) > MAX_DEGREES_ACROSS / 2:
            where = f"at longitude {sample.x:g}, too far from the traffic at {middle:g} for one flat map"
            yield sample, BadRowError(f"vehicle {shown(sample.vehicle_id)} is {where}", sample.line)


def find_bad_fixes(samples: Iterable[Sample], coordinates: Coordinates) -> set[Sample]:
    """`samples` are in time order. A fix is bad if the vehicle jumps to it and straight back."""

    def jumps(a: Sample, b: Sample, over_m: float = 0.0) -> bool:
        apart_m = distance_m(a, b, coordinates)
        return apart_m > over_m and is_jump(apart_m, b.time_s - a.time_s)

    bad: set[Sample] = set()
    recent: dict[str, list[Sample]] = {}
    for sample in samples:
        if not sample.vehicle_id:
            continue
        if coordinates == "degrees" and sample.x == sample.y == 0:  # What a receiver reports when it has no fix.
            bad.add(sample)
            continue
        track = recent.setdefault(sample.vehicle_id, [])
        if track and track[-1].time_s == sample.time_s:
            if track[-1][:4] == sample[:4]:
                continue
        elif len(track) >= 2 and jumps(track[-2], track[-1]):
            if jumps(track[-1], sample) and not jumps(track[-2], sample):
                bad.add(track.pop())
            elif len(track) == 2 and jumps(track[0], track[1], _FAR_M) and not jumps(track[1], sample):
                bad.add(track.pop(0))
        track[:] = [*track[-2:], sample]
    for track in recent.values():
        if len(track) == 3 and jumps(track[1], track[2], _FAR_M) and not jumps(track[0], track[1]):
            bad.add(track[2])
    return bad
