"""What each vehicle has to say, period by period."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._arrays import Bools, Ints, carry_over
from enb_scheduler._traffic.frame import Frame

TR_36_885_BYTES = (300, 190, 190, 190, 190)
DEFAULT_CAM_BYTES = 300  # Assumed; real ones vary with their certificates and path history.
_CAM_MIN_MS, _CAM_MAX_MS = 100.0, 1000.0
_CAM_DEGREES, _CAM_METRES, _CAM_MPS = 4.0, 4.0, 0.5
_CAM_REPEATS = 3

Complex = NDArray[np.complex128]


class Messages(Protocol):
    largest_bytes: int
    periodic: bool  # There is one in every period, and a vehicle knows of it beforehand.

    def next_bytes(self, frame: Frame, old_rows: Ints) -> Ints:
        """(N,) for the coming period; 0 for none."""


class RepeatingSizes:
    """Each vehicle starts at a random place in the pattern."""

    periodic = True

    def __init__(self, pattern_bytes: tuple[int, ...], rng: np.random.Generator) -> None:
        self._pattern_bytes, self._rng, self.largest_bytes = np.array(pattern_bytes), rng, max(pattern_bytes)
        self._place: Ints = np.empty(0, np.intp)

    def next_bytes(self, frame: Frame, old_rows: Ints) -> Ints:
        self._place = carry_over(self._place, old_rows, 0) + 1
        self._place[old_rows < 0] = self._rng.integers(len(self._pattern_bytes), size=(old_rows < 0).sum())
        sizes: Ints = self._pattern_bytes.take(self._place % len(self._pattern_bytes))
        return sizes


class Cams:
    """Cooperative awareness messages (EN 302 637-2), checked once a period against the vehicle's own motion."""

    periodic = False

    def __init__(self, size_bytes: int, period_ms: float, rng: np.random.Generator) -> None:
        self.largest_bytes, self._period_ms, self._rng = size_bytes, period_ms, rng
        self._state = np.empty(0, [(name, float) for name in ("since_ms", "timer_ms", "repeats")])
        # Places and velocities are complex numbers: now, and as of the last message.
        self._motion = np.empty(0, [(name, complex) for name in ("at", "told_at", "told_velocity")])

    def next_bytes(self, frame: Frame, old_rows: Ints) -> Ints:
        assert frame.positions_m is not None
        state = self._state = carry_over(self._state, old_rows, 0)
        motion = self._motion = carry_over(self._motion, old_rows, np.nan)
        # The first comes at a random time, or vehicles of one speed would all send in the same cycles.
        new = old_rows < 0
        state["timer_ms"][new] = _CAM_MAX_MS
        state["since_ms"][new] = self._rng.uniform(0, _CAM_MAX_MS, new.sum())
        state["since_ms"] += self._period_ms
        at = frame.positions_m @ [1, 1j]
        velocity, motion["at"] = (at - motion["at"]) * (1000 / self._period_ms), at
        changed = _has_changed(at - motion["told_at"], velocity, motion["told_velocity"])
        triggered = changed & (state["since_ms"] >= _CAM_MIN_MS)
        timed = ~triggered & (state["since_ms"] >= state["timer_ms"])
        state["timer_ms"][triggered] = np.minimum(state["since_ms"][triggered], _CAM_MAX_MS)
        state["repeats"] = np.where(triggered, 0, state["repeats"] + timed)
        state["timer_ms"][state["repeats"] >= _CAM_REPEATS] = _CAM_MAX_MS
        due = triggered | timed
        state["since_ms"][due] = 0
        motion["told_at"][due], motion["told_velocity"][due] = at[due], velocity[due]
        sizes: Ints = due * self.largest_bytes
        return sizes


def _has_changed(moved_m: Complex, velocity: Complex, told_velocity: Complex) -> Bools:
    """What is not known yet is NaN, and triggers nothing. Nor does the heading of a vehicle that stands."""
    turn = velocity * told_velocity.conj()
    turned = (turn != 0) & (np.abs(np.angle(turn, deg=True)) > _CAM_DEGREES)
    changed: Bools = (
        turned | (np.abs(moved_m) > _CAM_METRES) | (np.abs(np.abs(velocity) - np.abs(told_velocity)) > _CAM_MPS)
    )
    return changed
