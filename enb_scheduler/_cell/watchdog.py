"""On the real-time clock, a user's algorithm that does not return must not stop the grants."""

import copy
import logging
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.solve import Algorithm

_LEAST_PATIENCE_S = 0.2  # With a very short period, a busy host must not pass for a hang.

logger = logging.getLogger("enb_scheduler")


class OverdueError(Exception):
    """The fallback is to serve. It has been logged already."""


class _Call(NamedTuple):
    result: Future[None]
    started_s: float


class Watchdog:
    """A thread cannot be stopped, so an overdue call is left to run, and is not made again until it has returned."""

    def __init__(self, period_s: float) -> None:
        self._patience_s = max(2 * period_s, _LEAST_PATIENCE_S)  # By then the period that it was for has ended.
        self._overdue: dict[str, _Call] = {}  # By the algorithm's name.

    def watching(self, name: str, algorithm: Algorithm, on_overdue: Callable[[], None]) -> Algorithm:
        return replace(algorithm, place=partial(self._place, name, algorithm, on_overdue))

    def _place(
        self, name: str, algorithm: Algorithm, on_overdue: Callable[[], None], problem: Problem, board: Board
    ) -> None:
        if (call := self._overdue.get(name)) and call.result.done():
            del self._overdue[name]
            logger.warning(
                "%s has returned after %.1f s, and is used again", name, time.perf_counter() - call.started_s
            )
        if name in self._overdue or not self._returns_in_time(name, algorithm, problem, board):
            on_overdue()
            raise OverdueError

    def _returns_in_time(self, name: str, algorithm: Algorithm, problem: Problem, board: Board) -> bool:
        # It works on copies, so that a late return disturbs nothing.
        its_problem, its_board, call = copy.copy(problem), board.copy(), _Call(Future(), time.perf_counter())
        vars(its_problem)["rng"] = copy.deepcopy(problem.rng)

        def work() -> None:
            try:
                algorithm.place(its_problem, its_board)
                call.result.set_result(None)
            except BaseException as fault:
                call.result.set_exception(fault)

        thread = threading.Thread(target=work, name="enb-own-algorithm", daemon=True)
        thread.start()
        if not wait([call.result], self._patience_s).done:
            self._overdue[name] = call
            frame = sys._current_frames().get(thread.ident or 0)
            where = f", and is at {frame.f_code.co_filename}:{frame.f_lineno}" if frame else ""
            logger.error(
                "cycle %d: %s has not returned%s; the fallback serves until it does", problem.input.cycle, name, where
            )
            return False
        problem.rng.bit_generator.state = its_problem.rng.bit_generator.state
        call.result.result()
        vars(board).update(vars(its_board))
        return True


def overdue(algorithm: Algorithm) -> Algorithm:
    """As it was in a cycle in which it had not returned."""

    def place(problem: Problem, board: Board) -> None:
        raise OverdueError

    return replace(algorithm, place=place)
