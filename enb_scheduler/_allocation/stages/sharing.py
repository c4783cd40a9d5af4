"""Serves those who would otherwise wait, on the free subchannels of their neighbours' subframes."""

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match_resources
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.arrays import Bools, Ints


def share_subframes(problem: Problem, board: Board) -> None:
    if problem.rules.share_subframes:
        _share_with_the_rest(problem, board)


def _share_with_the_rest(problem: Problem, board: Board, thorough: bool = True) -> None:
    """In order of precedence. Every served vehicle on `board` must already have its subchannel."""
    waiting = np.flatnonzero(board.left_out)
    for rank in np.unique(problem.precedence[waiting])[::-1].tolist():
        equals = waiting[problem.precedence[waiting] == rank]
        for start in range(0, len(equals), problem.subframes):
            block = equals[start : start + problem.subframes]
            if not _serve(problem, board, block) and not thorough:
                return


def sharing_would_serve(problem: Problem, subframe: Ints, subchannel: Ints) -> Bools:
    """(N,) Of those that this schedule leaves out. In a crowd that fills the pool, some may go unnoticed."""
    board, served = Board(problem, problem.width > 0), np.flatnonzero(subframe >= 0)
    board.place(served, subframe[served], subchannel[served])
    board.sharing = True
    _share_with_the_rest(problem, board, thorough=False)
    return board.served & (subframe < 0)


def _serve(problem: Problem, board: Board, block: Ints) -> bool:
    """A round gives out each subframe once, so it cannot clash within itself."""
    left = block
    while len(left) and match_resources(board, left, problem.rates_by_start_bps(left)):
        left = left[~board.served[left]]
    return len(left) < len(block)
