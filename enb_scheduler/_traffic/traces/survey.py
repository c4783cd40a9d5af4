"""The first pass, over a trace's samples: its extent, order and intervals, which the repairs need."""

import math
import random
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from enb_scheduler._traffic.traces.samples import Sample, TraceError
from enb_scheduler._traffic.traces.tables.columns import NAME_THEM

Link = tuple[Sample, Sample]  # A vehicle's sample, and its next.

_INTERVALS_KEPT = 2_000
_OWN_INTERVALS_KEPT = 9
_LINKS_KEPT = 1_000
REPEAT_SHARE = 0.1  # Of a vehicle's last move. A fix that is nearer is the same one, rounded another way.


@dataclass(slots=True)
class Sampling:
    """How often one vehicle is seen."""

    links: int = 0
    links_to_last_step: int = 0
    moves: int = 0
    restarts: int = 0  # Moves that follow a link without one.
    stands: bool = False
    fix: Sample | None = None  # Where its last move ended.
    stride: float = 0.0  # How long that move was.
    held: Sample | None = None  # The first of the samples that repeat a place, though they have a speed.
    intervals_s: list[float] = field(default_factory=list)


class Survey:
    """Its memory grows with the number of vehicles, not with the length of the trace."""

    def __init__(self, samples: Iterable[Sample]) -> None:
        self.time_ordered = self.whole_times = True
        self.has_speeds, self.positions = False, 0
        self.start_s, self.end_s = math.inf, -math.inf
        self.low_x = self.low_y = math.inf
        self.high_x = self.high_y = -math.inf
        self.top_speed = self.longest_step_s = 0.0
        self.sampling: dict[str, Sampling] = defaultdict(Sampling)
        self.moving_links: list[Link] = []  # An even draw from the whole trace.
        self._moving_count, self._random = 0, random.Random(0)
        self._intervals_s: list[float] = []
        last: dict[str, Sample] = {}
        step_before_s = -math.inf
        for sample in samples:
            if sample.time_s < self.end_s:
                self.time_ordered = False
            elif sample.time_s > self.end_s:
                step_before_s, self.end_s = self.end_s, sample.time_s
                self.whole_times &= sample.time_s % 1 == 0
            self.start_s = min(self.start_s, sample.time_s)
            if sample.vehicle_id:
                self.positions += 1
                self.has_speeds |= sample.speed_mps is not None
                self.low_x, self.high_x = min(self.low_x, sample.x), max(self.high_x, sample.x)
                self.low_y, self.high_y = min(self.low_y, sample.y), max(self.high_y, sample.y)
                if (before := last.get(sample.vehicle_id)) and before.time_s < sample.time_s:
                    self._link(before, sample, step_before_s)
                last[sample.vehicle_id] = sample
        if not last:
            raise TraceError(f"no vehicle positions were found in it; export them too, or {NAME_THEM}")
        self.interval_s = statistics.median(self._intervals_s or [0.0])
        links = sum(own.links for own in self.sampling.values())
        self.in_step = sum(own.links_to_last_step for own in self.sampling.values()) >= 0.75 * links

    def _link(self, before: Sample, after: Sample, step_before_s: float) -> None:
        interval_s, moved = after.time_s - before.time_s, math.hypot(after.x - before.x, after.y - before.y)
        own = self.sampling[after.vehicle_id]
        own.links += 1
        if before.time_s == step_before_s:
            own.links_to_last_step += 1
            self.longest_step_s = max(self.longest_step_s, interval_s)
        if own.links <= _OWN_INTERVALS_KEPT:
            own.intervals_s.append(interval_s)
        if len(self._intervals_s) < _INTERVALS_KEPT:
            self._intervals_s.append(interval_s)
        self.top_speed = max(self.top_speed, moved / interval_s)
        own.fix = own.fix or before
        stride = math.hypot(after.x - own.fix.x, after.y - own.fix.y)
        stood, own.stands = own.stands, stride <= REPEAT_SHARE * own.stride
        if own.stands:
            own.held = (own.held or before) if after.speed_mps else None
        else:
            own.restarts += stood
            own.fix, own.stride = after, stride
            before, own.held = own.held or before, None
            own.moves += 1
            self._moving_count += 1
            if len(self.moving_links) < _LINKS_KEPT:
                self.moving_links.append((before, after))
            elif (slot := int(self._random.random() * self._moving_count)) < _LINKS_KEPT:
                self.moving_links[slot] = (before, after)
