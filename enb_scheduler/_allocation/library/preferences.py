"""Makes a valid schedule of any preferences."""

from functools import partial

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._support.arrays import Floats


def by_preference(preference: Floats) -> Algorithm:
    """`preference` is (N, L, K) and finite: how much each vehicle wants a grant that starts on each resource."""
    return Algorithm(partial(_place, preference), own=True)


def _place(preference: Floats, problem: Problem, board: Board) -> None:
    """The strongest wish goes first, and each vehicle takes what it likes best of what is still open to it."""
    rows = np.flatnonzero(board.to_place)
    for row in rows[np.argsort(-preference[rows].max(axis=(1, 2)), kind="stable"), None]:
        (is_open,) = board.open_resources(row)
        if is_open.any():
            best = np.where(is_open, preference[row], -np.inf).reshape(1, -1).argmax(axis=1)
            board.place(row, *np.divmod(best, problem.subchannels))
