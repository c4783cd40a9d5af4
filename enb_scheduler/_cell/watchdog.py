"""On the real-time clock, a user's algorithm that is slow or hangs must not make the grants late."""

import logging
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._support.background import in_background

_THREAD_NAME = "enb-own-algorithm"
_LEAST_PATIENCE_SHARE = 0.3  # Of the period, so that a cycle that began late is not held against the algorithm.
_LONGEST_REST_S = 10.0

logger = logging.getLogger("enb_scheduler")


class OverdueError(Exception):
    """The fallback is to serve. It has been logged already."""


class Watchdog:
    """Of one algorithm. A thread cannot be stopped, so an overdue call is left to run.

    Once that has returned, the algorithm rests, and twice as long each time. A slow one would otherwise hold the GIL
    through every cycle.
    """

    def __init__(self, name: str, period_s: float) -> None:
        self._name, self._period_s = name, period_s
        self._overdue: Future[object] | None = None
        self._called_s = self._rest_s = self._resting_until_s = 0.0

    def watching(self, algorithm: Algorithm, until_s: float, on_overdue: Callable[[], None]) -> Algorithm:
        def place(problem: Problem, board: Board) -> None:
            if not (self._may_be_called() and self._returns_in_time(algorithm, problem, board, until_s)):
                on_overdue()
                raise OverdueError

        return replace(algorithm, place=place)

    def _may_be_called(self) -> bool:
        now_s = time.perf_counter()
        if self._overdue and self._overdue.done():
            self._overdue, self._resting_until_s = None, now_s + self._rest_s
            took_s = now_s - self._called_s
            logger.warning(
                "%s has returned after %.1f s, and is tried again in %.1f s", self._name, took_s, self._rest_s
            )
            self._rest_s = min(max(2 * self._rest_s, self._period_s), _LONGEST_REST_S)
        return not self._overdue and now_s >= self._resting_until_s

    def _returns_in_time(self, algorithm: Algorithm, problem: Problem, board: Board, until_s: float) -> bool:
        its_problem, its_board = problem.copy(), board.copy()  # So that a late return disturbs nothing.
        self._called_s, thread_name = time.perf_counter(), f"{_THREAD_NAME}-{id(self):x}"
        call: Future[object] = in_background(lambda: algorithm.place(its_problem, its_board), thread_name)
        if not wait([call], max(until_s - self._called_s, _LEAST_PATIENCE_SHARE * self._period_s)).done:
            self._overdue = call
            cycle, where = problem.input.cycle, _place_of(thread_name)
            logger.error("cycle %d: %s has not returned in time%s; the fallback serves", cycle, self._name, where)
            return False
        self._rest_s /= 2
        problem.rng.bit_generator.state = its_problem.rng.bit_generator.state
        call.result()
        board.adopt(its_board)
        return True


def _place_of(thread_name: str) -> str:
    for thread in threading.enumerate():
        if thread.name == thread_name and (frame := sys._current_frames().get(thread.ident or 0)):
            return f", and is at {frame.f_code.co_filename}:{frame.f_lineno}"
    return ""


def overdue(algorithm: Algorithm) -> Algorithm:
    """As it was in a cycle in which it had not returned."""

    def place(problem: Problem, board: Board) -> None:
        raise OverdueError

    return replace(algorithm, place=place)
