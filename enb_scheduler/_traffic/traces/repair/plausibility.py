"""The one check that every trace passes, whatever its format: could this be road traffic?"""

import bisect
import itertools
import math
from collections import Counter

from enb_scheduler._traffic.traces.samples import Findings, Move, shown

MAX_SPEED_MPS = 150  # Just over the 500 km/h that LTE-V2X is made for.
_MIN_JUMP_M = 50  # Less may be the noise of positions taken in quick succession.
_CRAWL_MPS = 0.1
_UNDER_WAY_MPS = 0.5
_MAX_JUMP_M = 100_000
_SWERVE_M = 10
MAX_ACCELERATION_MPS2 = 15


def is_jump(distance_m: float, interval_s: float) -> bool:
    return distance_m > max(_MIN_JUMP_M, MAX_SPEED_MPS * interval_s)


class Motion:
    """The speeds, jumps and swerves of the moves that are played."""

    def __init__(self) -> None:
        self._speeds_mps: Counter[float] = Counter()  # Rounded, so that it stays small.
        self._lasting = self._jumps = self._swerves = 0
        self._longest_jump: tuple[float, Move] | None = None

    def add(self, move: Move, before: Move | None) -> None:
        interval_s = move.arrive_s - move.time_s
        self._lasting += move.leave_s > move.time_s
        distance_m = math.hypot(move.to_x - move.x, move.to_y - move.y)
        if not (distance_m and interval_s):
            return
        self._speeds_mps[float(f"{distance_m / interval_s:.4g}")] += 1
        if is_jump(distance_m, interval_s):
            self._jumps += 1
            if not self._longest_jump or distance_m > self._longest_jump[0]:
                self._longest_jump = (distance_m, move)
        if before and distance_m > _SWERVE_M and before.time_s < before.arrive_s == move.time_s:
            share = interval_s / (before.arrive_s - before.time_s)
            ahead = (move.x + share * (move.x - before.x), move.y + share * (move.y - before.y))
            off_m = math.dist(ahead, (move.to_x, move.to_y))
            self._swerves += off_m > max(_SWERVE_M, MAX_ACCELERATION_MPS2 * interval_s**2)

    @property
    def median_speed_mps(self) -> float:
        """Of vehicles under way; else it would hang on how a file rounds the creeping of a queue."""
        return self._quantile_mps(0.5, _UNDER_WAY_MPS) or self._quantile_mps(0.5)

    def _quantile_mps(self, quantile: float, from_mps: float = 0.0) -> float:
        speeds_mps = sorted(speed_mps for speed_mps in self._speeds_mps if speed_mps >= from_mps)
        counts = list(itertools.accumulate(self._speeds_mps[speed_mps] for speed_mps in speeds_mps))
        return speeds_mps[bisect.bisect_left(counts, quantile * counts[-1])] if counts else 0.0

    def check(self, vehicles: int, duration_s: float, findings: Findings) -> None:
        moves, median_mps = self._speeds_mps.total(), self._quantile_mps(0.5)
        units = "--time-unit, --length-unit, --coordinates or --columns"
        if not self._lasting and duration_s and vehicles > 2:
            findings.implausible(f"none of its {vehicles} vehicles is seen twice in a row", "--columns")
        elif not moves:
            findings.note("No vehicle ever moves.")
        elif median_mps > MAX_SPEED_MPS:
            findings.implausible(f"its median speed is {median_mps:g} m/s, which no vehicle reaches", units)
        elif self._quantile_mps(0.99) < _CRAWL_MPS:
            cause = f"its vehicles barely move, at a median of {median_mps:g} m/s"
            findings.implausible(cause, f"--frame-rate-hz, {units}")
        elif self._swerves > max(5, moves / 2) or self._jumps > max(2, moves / 4):
            findings.implausible("its vehicles leap about, as if ids or times were mixed up", "--columns")
        elif self._longest_jump:
            jump_m, move = self._longest_jump
            where = f"{shown(move.vehicle_id)} by {jump_m:.0f} m at {move.time_s:.12g} s"
            if jump_m > _MAX_JUMP_M:
                findings.implausible(f"a vehicle jumps: {where}", "--max-gap-s or --columns")
            else:
                findings.note(f"Jumps at over {MAX_SPEED_MPS} m/s are played: {self._jumps}, the longest {where}.")
