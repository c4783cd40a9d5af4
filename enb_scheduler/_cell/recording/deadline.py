"""A search asks how much time is left, and that is all it knows of the clock. So the same answers repeat its effort."""

import math
from collections.abc import Callable, Sequence

_MAX_READINGS = 20_000


class Deadline:
    def __init__(self, seconds_left: Callable[[], float]) -> None:
        self.seconds_left = seconds_left
        self.readings_s: list[float] = []
        self.all_noted = True
        self.overdue = False  # A user's algorithm had not returned.

    def note_overdue(self) -> None:
        self.overdue = True

    def noting(self) -> float:
        left_s = self.seconds_left()
        if len(self.readings_s) == _MAX_READINGS:
            self.all_noted = False
        elif left_s < math.inf:
            self.readings_s.append(left_s)
        return left_s


def repeating(readings_s: Sequence[float]) -> Callable[[], float]:
    """Time is up after the last reading. With none, there was no deadline."""
    answers = iter(readings_s)
    return lambda: next(answers, 0.0 if readings_s else math.inf)
