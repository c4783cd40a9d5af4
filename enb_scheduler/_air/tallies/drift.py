"""Tells which figures were still drifting while they were measured.

The measured periods are cut into eight stretches. A figure drifts if its means over the first four and over the last
four, which differ by d, with m the larger, pass all three tests:

    it matters      d > m / 20, and for a share d > 0.005
    it is steady    the line fitted to the eight stretches has a slope of over 4 standard errors
    it is no luck   d > 1.5 x sqrt(m / vehicles) for a share, and d > 2 x m / sqrt(vehicles) for the age

The last is there because one bad choice of a resource lasts for seconds, which in a small fleet looks like a trend.
"""

from collections.abc import Sequence

import numpy as np

from enb_scheduler._support.arrays import Floats

_FIGURES = ("loss", "data age", "blind spots")
_IS_SHARE = (True, False, True)
_STRETCHES, _MOST_MARKS = 8, 512
_LEAST_CHANGE_RATIO, _LEAST_SHARE_CHANGE, _LEAST_STANDARD_ERRORS = 0.05, 0.005, 4
_LUCK_OF_A_SHARE, _LUCK_OF_AN_AGE = 1.5, 2


class Drift:
    def __init__(self) -> None:
        self._marks: list[Floats] = [np.zeros((len(_FIGURES), 2))]  # The running sums, at every `_stride` periods.
        self._stride = 1
        self._periods = self._vehicle_periods = 0

    def add(self, sums: Sequence[tuple[float, float]], vehicles: int) -> None:
        """After each measured period: the numerator and denominator so far of loss, data age and blind spots."""
        self._periods += 1
        self._vehicle_periods += vehicles
        if self._periods % self._stride == 0:
            self._marks.append(np.array(sums, dtype=float))
        if len(self._marks) > _MOST_MARKS:  # An emulator may run for ever.
            self._marks, self._stride = self._marks[::2], 2 * self._stride

    def drifting(self) -> list[str]:
        """The figures' names. A run of fewer than eight measured periods has none."""
        edges = np.linspace(0, len(self._marks) - 1, _STRETCHES + 1).round().astype(np.intp)
        parts, wholes = np.diff(np.array(self._marks)[edges], axis=0).T
        return [
            name
            for name, is_share, part, whole in zip(_FIGURES, _IS_SHARE, parts, wholes, strict=True)
            if whole.all() and _drifts(part / whole, is_share, self._vehicle_periods / self._periods)
        ]


def _drifts(by_stretch: Floats, is_share: bool, vehicles: float) -> bool:
    early, late = by_stretch.reshape(2, -1).mean(axis=1)
    change, level = abs(late - early), max(early, late)
    by_luck = (_LUCK_OF_A_SHARE * level**0.5 if is_share else _LUCK_OF_AN_AGE * level) / vehicles**0.5
    if change <= max(_LEAST_CHANGE_RATIO * level, _LEAST_SHARE_CHANGE * is_share, by_luck):
        return False
    # The slope's t has t² = (n - 2) r² / (1 - r²).
    r_squared = np.corrcoef(np.arange(_STRETCHES), by_stretch)[0, 1] ** 2
    return bool((_STRETCHES - 2) * r_squared > _LEAST_STANDARD_ERRORS**2 * (1 - r_squared))
