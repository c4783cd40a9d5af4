"""The pass over a trace's moves: its vehicles, area, end and speeds, as they are played."""

import itertools
import math
from collections.abc import Iterable

from enb_scheduler._traffic.traces.repair.plausibility import Motion
from enb_scheduler._traffic.traces.samples import Move, TraceError


class Census:
    def __init__(self, moves: Iterable[Move]) -> None:
        self.peak_vehicles = 0
        self.first_vehicle_s = math.inf
        self.motion = Motion()
        self.low_m, self.high_m = [math.inf, math.inf], [-math.inf, -math.inf]
        seen: set[str] = set()
        present: dict[str, Move] = {}
        for time_s, group in itertools.groupby(moves, key=lambda move: move.time_s):
            for move in group:
                if (before := present.get(move.vehicle_id)) and before.leave_s > time_s:  # It was cut short.
                    self._visit(before.position_at(time_s))
                present[move.vehicle_id] = move
                if move.leave_s >= time_s:
                    seen.add(move.vehicle_id)
                    self.first_vehicle_s = min(self.first_vehicle_s, time_s)
                    self.motion.add(move, before)
                    self._visit((move.x, move.y))
            present = {name: move for name, move in present.items() if move.leave_s >= time_s}
            self.peak_vehicles = max(self.peak_vehicles, len(present))
        if not seen:
            raise TraceError("no vehicle is ever switched on")
        for move in present.values():
            self._visit((move.to_x, move.to_y))
        self.ids = frozenset(seen)
        self.end_s = max([time_s, *(move.arrive_s for move in present.values())])

    def _visit(self, position_m: tuple[float, float]) -> None:
        for axis, value_m in enumerate(position_m):
            if value_m < self.low_m[axis]:
                self.low_m[axis] = value_m
            if value_m > self.high_m[axis]:
                self.high_m[axis] = value_m
