"""`bgm-refined`: near the largest sum rate, with a proven bound on how near."""

import numpy as np

from enb_scheduler._allocation.algorithms.priced.prices import upper_bound
from enb_scheduler._allocation.algorithms.priced.search import PricedSearch
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem, Proof


def bgm_refined(problem: Problem, board: Board) -> Proof:
    if not problem.width.any():
        return Proof(0.0)
    search = PricedSearch(problem, board, merit=np.sum)
    values = problem.rate_bps / search.unit_bps
    prices = search.match_at_prices(values)
    search.polish(values)
    # The last factor outweighs the rounding in the sums.
    return Proof(upper_bound(values, search.members, prices) * search.unit_bps * (1 + 1e-12))
