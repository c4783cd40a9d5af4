"""What each vehicle has to say: `next_bytes` is (N,) for the coming period, and 0 for no message."""

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._traffic.frame import Frame

TR_36_885_BYTES = (300, 190, 190, 190, 190)
DEFAULT_CAM_BYTES = 300  # Assumed; real ones vary with their certificates and path history.
_CAM_MIN_MS, _CAM_MAX_MS = 100.0, 1000.0
_CAM_DEGREES, _CAM_METRES, _CAM_MPS = 4.0, 4.0, 0.5
_CAM_REPEATS = 3

Complex = NDArray[np.complex128]


class RepeatingSizes:
    """Each vehicle starts at a random place in the pattern."""

    periodic = True  # There is one in every period, and a vehicle knows of it beforehand.

    def __init__(self, pattern_bytes: tuple[int, ...], rng: np.random.Generator) -> None:
        self._pattern_bytes, self._rng, self.sizes_bytes = np.array(pattern_bytes), rng, pattern_bytes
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
        self.sizes_bytes: tuple[int, ...] = (size_bytes,)
        self._period_ms, self._rng, self._periods = period_ms, rng, 0
        self._state = np.empty(0, [(name, float) for name in ("since_ms", "timer_ms", "repeats")])
        # Places and velocities are complex numbers: now, and as of the last message.
        self._motion = np.empty(0, [(name, complex) for name in ("at", "sent_at", "sent_velocity")])

    def next_bytes(self, frame: Frame, old_rows: Ints) -> Ints:
        assert frame.positions_m is not None
        state = self._state = carry_over(self._state, old_rows, 0)
        motion = self._motion = carry_over(self._motion, old_rows, np.nan)
        # A newcomer sends at once. Those who are there from the start have been on the road for a while, and are at a
        # random point of their rhythm; or else vehicles of one speed would all send in the same cycles.
        new = old_rows < 0
        state["timer_ms"][new] = _CAM_MAX_MS
        state["since_ms"][new] = (
            _CAM_MAX_MS if self._periods else self._any_of(np.full(new.sum(), self._longest_gap)) * self._period_ms
        )
        state["since_ms"] += self._period_ms
        at = frame.positions_m @ [1, 1j]
        velocity, motion["at"] = (at - motion["at"]) * (1000 / self._period_ms), at
        self._periods += 1
        if self._periods == 2:
            self._backdate(np.flatnonzero(~new & np.isnan(motion["sent_at"])), velocity)
        unknown = np.isnan(motion["sent_velocity"])
        motion["sent_velocity"][unknown] = velocity[unknown]
        changed = _has_changed(at - motion["sent_at"], velocity, motion["sent_velocity"])
        triggered = changed & (state["since_ms"] >= _CAM_MIN_MS)
        # The next chance is a period later, and must not be past the longest gap.
        deadline_ms = np.minimum(state["timer_ms"], self._longest_gap * self._period_ms)
        timed = ~triggered & (state["since_ms"] >= deadline_ms - 1e-6)
        state["timer_ms"][triggered] = np.minimum(state["since_ms"][triggered], _CAM_MAX_MS)
        state["repeats"] = np.where(triggered, 0, state["repeats"] + timed)
        state["timer_ms"][state["repeats"] >= _CAM_REPEATS] = _CAM_MAX_MS
        due = triggered | timed
        state["since_ms"][due] = 0
        motion["sent_at"][due], motion["sent_velocity"][due] = at[due], velocity[due]
        sizes: Ints = due * self.sizes_bytes[0]
        return sizes

    @property
    def _longest_gap(self) -> int:
        """In periods."""
        return max(int(_CAM_MAX_MS / self._period_ms + 1e-9), 1)

    def _any_of(self, periods: Floats) -> Floats:
        return np.floor(self._rng.random(len(periods)) * periods)

    def _backdate(self, rows: Ints, velocity: Complex) -> None:
        """Once their speed is known: when and where each sent its last message before the start."""
        step_m = velocity[rows] * (self._period_ms / 1000)
        periods = np.floor(_CAM_METRES / np.maximum(np.abs(step_m), 1e-9)) + 1
        by_timer = self._state["since_ms"][rows] / self._period_ms
        ago = np.where(periods < self._longest_gap, self._any_of(periods) + 1, by_timer)
        self._state["since_ms"][rows] = ago * self._period_ms
        self._motion["sent_at"][rows] = self._motion["at"][rows] - ago * step_m


def _has_changed(moved_m: Complex, velocity: Complex, sent_velocity: Complex) -> Bools:
    """What is not known yet is NaN, and triggers nothing. Nor does the heading of a vehicle that stands."""
    turn = velocity * sent_velocity.conj()
    turned = (turn != 0) & (np.abs(np.angle(turn, deg=True)) > _CAM_DEGREES)
    speed_change_mps = np.abs(np.abs(velocity) - np.abs(sent_velocity))
    changed: Bools = turned | (np.abs(moved_m) > _CAM_METRES) | (speed_change_mps > _CAM_MPS)
    return changed
