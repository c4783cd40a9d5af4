"""BGM-SA, the paper's successive allocation (Algorithm 1)."""

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match_successively
from enb_scheduler._allocation.problem import Problem


def bgm_sa(problem: Problem, board: Board) -> None:
    match_successively(board, board.to_place, problem.rate_bps)
