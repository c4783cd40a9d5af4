"""Gives its best subchannel to each vehicle that has only a subframe."""

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import BEST_SUBCHANNEL, Problem


def choose_subchannels(problem: Problem, board: Board) -> None:
    rows = np.flatnonzero(board.served & (board.subchannel == BEST_SUBCHANNEL))
    merit = problem.merit_by_start(rows, board.subframe[rows])
    best = merit.argmax(axis=1)
    tied = merit == merit[np.arange(len(rows)), best, None]
    if np.count_nonzero(tied) > len(rows):
        # Ties go round the subchannels: on a flat channel everyone would otherwise pile on the first.
        turn = (np.arange(problem.subchannels) - rows[:, None]) % problem.subchannels
        best = np.where(tied, turn, problem.subchannels).argmin(axis=1)
    board.subchannel[rows] = np.minimum(best, problem.subchannels - problem.width[rows])
