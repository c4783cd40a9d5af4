"""One pass over a trace's samples, for what must be known before it can be played."""

import math
import statistics
from collections.abc import Iterable

from enb_scheduler._traffic.traces.samples import Coordinates, Findings, Sample, TraceError

_METRES_PER_DEGREE = 111_000
_MAX_DEGREES_PER_S = 0.01  # Over 1 km/s.
_MAX_DEGREES_ACROSS = 10  # About 1,000 km.
_INTERVALS_KEPT = 2_000


class Survey:
    """Its memory grows with the number of vehicles, not with the length of the trace."""

    def __init__(self, samples: Iterable[Sample]) -> None:
        self.time_ordered = True
        self.start_s, self.end_s = math.inf, -math.inf
        self.low_x = self.low_y = math.inf
        self.high_x = self.high_y = -math.inf
        self._intervals_s: list[float] = []
        self._links = self._links_to_last_step = 0
        self._moved = self._elapsed_s = self._moved_at_speed = self._driven_m = 0.0
        last: dict[str, Sample] = {}
        step_before_s = -math.inf
        for sample in samples:
            if sample.time_s < self.end_s:
                self.time_ordered = False
            elif sample.time_s > self.end_s:
                step_before_s, self.end_s = self.end_s, sample.time_s
            self.start_s = min(self.start_s, sample.time_s)
            if sample.vehicle_id:
                self.low_x, self.high_x = min(self.low_x, sample.x), max(self.high_x, sample.x)
                self.low_y, self.high_y = min(self.low_y, sample.y), max(self.high_y, sample.y)
                if (before := last.get(sample.vehicle_id)) and before.time_s < sample.time_s:
                    self._link(before, sample, step_before_s)
                last[sample.vehicle_id] = sample
        if not last:
            raise TraceError("no vehicle positions were found in it")

    def _link(self, before: Sample, after: Sample, step_before_s: float) -> None:
        interval_s, moved = after.time_s - before.time_s, math.hypot(after.x - before.x, after.y - before.y)
        self._links += 1
        self._links_to_last_step += before.time_s == step_before_s
        if len(self._intervals_s) < _INTERVALS_KEPT:
            self._intervals_s.append(interval_s)
        self._moved += moved
        self._elapsed_s += interval_s
        if before.speed_mps is not None and after.speed_mps is not None:
            self._moved_at_speed += moved
            self._driven_m += interval_s * abs(before.speed_mps + after.speed_mps) / 2

    @property
    def longest_gap_s(self) -> float:
        """0 where vehicles are sampled together, so that a missed step is an absence."""
        in_step = self._links_to_last_step >= 0.75 * self._links
        return 0.0 if in_step else 3 * statistics.median(self._intervals_s)

    def coordinates(self, findings: Findings) -> Coordinates:
        """For a file that does not say. Small numbers are metres only on evidence."""
        if max(map(abs, (self.low_x, self.high_x, self.low_y, self.high_y))) > 180:
            return "metres"
        if self._driven_m and 0.1 < self._moved_at_speed * _METRES_PER_DEGREE / self._driven_m < 10:
            findings.note("Its speeds show that x and y are longitude and latitude.")
            return "degrees"
        if self._moved > _MAX_DEGREES_PER_S * self._elapsed_s:
            return "metres"
        if max(self.high_x - self.low_x, self.high_y - self.low_y) > _MAX_DEGREES_ACROSS:
            findings.note("x and y were read as metres, since as degrees they would span over 1,000 km.")
            return "metres"
        raise TraceError(
            "x and y could be metres, or longitude and latitude; say which with --coordinates metres|degrees"
        )
