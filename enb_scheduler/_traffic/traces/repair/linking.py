"""Joins each vehicle's samples into straight moves."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator

from enb_scheduler._traffic.traces.repair.gaps import Gaps
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, Move, Sample, shown

_Step = tuple[float, dict[str, Sample]]


def link_samples(samples: Iterable[Sample], gaps: Gaps, findings: Findings) -> Iterator[Move]:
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
        steps.append((time_s, _by_vehicle(group, ahead, findings)))
        for vehicle_id, sample in steps[-1][1].items():
            ahead.setdefault(vehicle_id, deque()).append(sample)
        while time_s - steps[0][0] > gaps.longest_s:
            yield from release()
    while steps:
        yield from release()


def _by_vehicle(samples: Iterable[Sample], earlier: dict[str, deque[Sample]], findings: Findings) -> dict[str, Sample]:
    """Of two places at one time, the nearer to the vehicle's last is kept."""
    step: dict[str, Sample] = {}
    for sample in samples:
        if not sample.vehicle_id:
            continue
        kept = step.setdefault(sample.vehicle_id, sample)
        if (kept.x, kept.y) != (sample.x, sample.y):
            last = earlier.get(sample.vehicle_id, [kept])[-1]
            if math.hypot(sample.x - last.x, sample.y - last.y) < math.hypot(kept.x - last.x, kept.y - last.y):
                step[sample.vehicle_id], kept, sample = sample, sample, kept
            clash = f"vehicle {shown(sample.vehicle_id)} is in two places at {sample.time_s:.12g} s"
            if findings.columns and "id" not in findings.columns:
                clash = f"no column was taken as the id, so {clash}"
            findings.bad_row(BadRowError(f"{clash} (the other is on line {kept.line})", sample.line))
    return step
