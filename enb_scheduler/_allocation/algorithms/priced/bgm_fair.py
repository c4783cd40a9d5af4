"""`bgm-fair`: lifts the worst-served vehicle, at little cost in sum rate."""

import numpy as np

from enb_scheduler._allocation.algorithms.priced.search import PricedSearch
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.arrays import Floats

_RATE_WEIGHT, _SHORTFALL_WEIGHT = 0.1, 2.5
_POLISH_SCALE = 0.03  # A rate this much lower weighs e times as much.
_EXPONENT_AT_WORST, _MAX_EXPONENT = 5.0, 15.0  # The cap keeps the rates from vanishing in rounding.


def bgm_fair(problem: Problem, board: Board) -> None:
    if not problem.width.any():
        return
    search = PricedSearch(problem, board, merit=lambda rate_bps: float(np.min(rate_bps, initial=np.inf)))
    rates = problem.rate_bps / search.unit_bps
    bound = rates[problem.width > 0].max(axis=1).min()  # No schedule lifts the worst vehicle above its own best rate.
    search.match_at_prices(_RATE_WEIGHT * rates - _SHORTFALL_WEIGHT * np.maximum(bound - rates, 0) ** 2)
    search.polish(_steep_near(rates[board.served, board.subframe[board.served]].min(initial=rates.max()), rates))


def _steep_near(worst: float, rates: Floats) -> Floats:
    values: Floats = rates - np.exp(np.minimum((worst - rates) / _POLISH_SCALE + _EXPONENT_AT_WORST, _MAX_EXPONENT))
    return values
