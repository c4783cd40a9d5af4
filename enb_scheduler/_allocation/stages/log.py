"""Runs stages on a board and keeps the schedule after each, so that a vehicle's grant can be explained later."""

import itertools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.history import UNSERVED
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.arrays import Bools, Ints

_T = TypeVar("_T")


class StageLog:
    def __init__(self, board: Board) -> None:
        """At first the board holds only leases."""
        self.admitted, self.wanting = board.admitted, board.wanting
        self.exposed: Bools | None = None  # With protection on: who still has a hidden node.
        self._stages: list[tuple[str | None, Ints, Ints]] = [("lease", board.subframe.copy(), board.subchannel.copy())]

    def run(self, name: str | None, stage: Callable[[Problem, Board], _T], problem: Problem, board: Board) -> _T:
        """A stage without a name only fills in what an earlier one decided."""
        result = stage(problem, board)
        self.wanting = board.wanting  # A user's algorithm narrows it.
        self._stages.append((name, board.subframe.copy(), board.subchannel.copy()))
        return result

    def changed_anything(self, name: str) -> bool:
        steps = itertools.pairwise(self._stages)
        return any(stage == name and not np.array_equal(before, after) for (_, before, _), (stage, after, _) in steps)

    def last_to_change(self, row: int) -> str | None:
        """The last stage that gave this vehicle a grant, moved it or took it away."""
        last, grant = None, (UNSERVED, UNSERVED)
        for stage, subframe, subchannel in self._stages:
            before, grant = grant, (subframe.item(row), subchannel.item(row))
            if grant != before:
                last = stage or last
        return last
