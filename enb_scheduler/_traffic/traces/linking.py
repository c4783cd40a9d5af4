"""Joins each vehicle's samples into straight moves."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

from enb_scheduler._traffic.traces.gaps import Gaps
from enb_scheduler._traffic.traces.samples import Move, Sample, TraceError, shown

_Step = tuple[float, dict[str, Sample]]


def link_samples(samples: Iterable[Sample], gaps: Gaps) -> Iterator[Move]:
    """`samples` are in time order."""
    steps: deque[_Step] = deque()
    ahead: dict[str, deque[Sample]] = {}

    def release() -> Iterator[Move]:
        time_s, present = steps.popleft()
        next_step_s = steps[0][0] if steps else None
        for vehicle_id, sample in present.items():
            later = ahead[vehicle_id]
            later.popleft()
            stays = later and gaps.stays(vehicle_id, later[0].time_s - time_s, later[0].time_s == next_step_s)
            to = later[0] if stays else sample
            if not later:
                del ahead[vehicle_id]
            yield Move(time_s, vehicle_id, sample.x, sample.y, to.x, to.y, to.time_s, to.time_s)

    for time_s, group in itertools.groupby(samples, key=lambda sample: sample.time_s):
        steps.append((time_s, _by_vehicle(group)))
        for vehicle_id, sample in steps[-1][1].items():
            ahead.setdefault(vehicle_id, deque()).append(sample)
        while time_s - steps[0][0] > gaps.longest_s:
            yield from release()
    while steps:
        yield from release()


def _by_vehicle(samples: Iterable[Sample]) -> dict[str, Sample]:
    step: dict[str, Sample] = {}
    for sample in samples:
        if sample.vehicle_id:
            first = step.setdefault(sample.vehicle_id, sample)
            if (first.x, first.y) != (sample.x, sample.y):
                raise TraceError(
                    f"vehicle {shown(sample.vehicle_id)} is in two places at {sample.time_s:.12g} s "
                    f"(the other is on line {first.line})",
                    sample.line,
                )
    return step
