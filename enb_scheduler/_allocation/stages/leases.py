"""Puts semi-persistent grants back on the board, before the algorithm."""

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem


def keep_leases(problem: Problem, board: Board) -> None:
    """Of two that have come into conflict, one loses its grant at once."""
    history = problem.history
    if history.keep.any():
        rows = np.flatnonzero(history.keep & board.admitted)
        rows = rows[np.argsort(-history.claim[rows], kind="stable")]
        board.place_where_open(rows, history.subframe[rows], history.subchannel[rows])
        board.kept = board.served
