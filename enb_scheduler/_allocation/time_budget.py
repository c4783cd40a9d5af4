"""Shares a cycle's time among the work that can wait. Without a deadline, all of it is done."""

import math
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple, TypeVar

_T = TypeVar("_T")
_MOST_TURNS_YIELDED = 3  # In a row.


class Work(IntEnum):
    """In the order in which a cycle does it."""

    LEARNING = 0
    PAIR_COSTS = 1
    SEARCH = 2


class Backlog(NamedTuple):
    """What one cycle's time_budget tells the next."""

    unfinished: bool = False
    went_without: Work | None = None  # The first that had no time at all. Those before it yield their next turn.
    turns_yielded: int = 0


class TimeBudget:
    def __init__(self, seconds_left: Callable[[], float], last: Backlog) -> None:
        self._seconds_left, self.last = seconds_left, last
        self._first = (
            last.went_without if last.turns_yielded < _MOST_TURNS_YIELDED and last.went_without else Work.LEARNING
        )
        self.backlog = Backlog(turns_yielded=last.turns_yielded + 1 if self._first else 0)

    def note_unfinished(self) -> None:
        self.backlog = self.backlog._replace(unfinished=True)

    def in_time(self, work: Work, pieces: Iterable[_T]) -> Iterator[_T]:
        """As many as can begin within its share of the time left, which is as large as that of each later work."""
        left_s = self._seconds_left()
        for_later_s = left_s * (Work.SEARCH - work) / (len(Work) - work) if left_s < math.inf else 0
        for number, piece in enumerate(pieces):
            if work < self._first:
                self.note_unfinished()
                return
            if (self._seconds_left() if number else left_s) <= max(for_later_s, 0):
                earlier = self.backlog.went_without
                went_without = work if earlier is None and not number else earlier
                self.backlog = self.backlog._replace(unfinished=True, went_without=went_without)
                return
            yield piece
