"""The search behind `bgm-refined` and `bgm-fair`: BGM-SA again, but knowing what later clusters need."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from enb_scheduler._allocation.algorithms.bgm_sa import bgm_sa
from enb_scheduler._allocation.algorithms.priced.prices import Market, membership
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match, match_block, match_successively
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.stages.leftover import serve_the_rest
from enb_scheduler._support.arrays import Floats

DEFAULT_STEPS = 80
_HOT, _COLD = 0.5, 0.07
_COMMITTING_SHARE, _COMMITMENT = 0.4, 0.3
_CLOSED = -1e3


class PricedSearch:
    """Starts `board` off as BGM-SA, and replaces its schedule only by one that is no worse."""

    def __init__(self, problem: Problem, board: Board, merit: Callable[[Floats], float]) -> None:
        """`merit` scores the rates of the served vehicles."""
        self._problem, self._board, self._blank, self._merit = problem, board, board.copy(), merit
        self.members = membership(problem.input.conflicts.cliques, problem.vehicles)
        self.unit_bps = float(problem.rate_bps[problem.width > 0].std()) + 1e-6 * float(problem.rate_bps.max())
        left_s = problem.input.seconds_left()
        bgm_sa(problem, board)
        serve_the_rest(problem, board)
        # A pass over the cliques cannot stop half-way, so none starts without the time that one takes.
        self._pass_s = left_s - problem.input.seconds_left() if math.isfinite(left_s) else 0.0

    def match_at_prices(self, values: Floats) -> Floats:
        """Aim for the largest sum of (N, L) `values`. Returns the prices that bound that sum best."""
        rows = np.flatnonzero(self._blank.to_place)
        market = Market(self.members[:, rows], self._problem.subframes)
        if not self._in_time(self._pass_s):
            return market.prices
        offered = np.where(self._blank.open_subframes(rows), values[rows], _CLOSED).astype(np.float32)
        steps = self._problem.rules.steps or DEFAULT_STEPS
        committing_steps = int(steps * _COMMITTING_SHARE)
        for temperature in np.geomspace(_HOT, _COLD, steps - committing_steps).tolist():
            if not self._in_time(self._pass_s):
                break
            market.step(offered, temperature)
        bounding_prices = market.prices
        # Demand split between equally good subframes rounds badly, so reward what each vehicle already prefers.
        bias = np.zeros_like(offered)
        for step in range(1, committing_steps + 1):
            if not self._in_time(self._pass_s):
                break
            bias = _COMMITMENT * step / committing_steps * market.demand
            market.step(offered + bias, _COLD)
        weights = values.copy()
        weights[rows] += bias - market.charges()
        candidate = self._blank.copy()
        # A matching itself keeps a clique's members apart, so they pay only their other cliques.
        match_successively(candidate, candidate.to_place, weights, refunds=market.prices)
        self._rematch(candidate, values)
        self._offer(candidate)
        return bounding_prices

    def polish(self, values: Floats) -> None:
        candidate = self._board.copy()
        self._rematch(candidate, values)
        self._offer(candidate)

    def _rematch(self, board: Board, values: Floats) -> None:
        """Each clique in turn at its best while the others stand still; the sum of `values` cannot fall."""
        _reorder_subframes(board, values)
        for clique in self._problem.input.conflicts.cliques:
            if not self._in_time(0):
                return
            movable = clique[board.served[clique] & ~board.kept[clique]]
            board.remove(movable)
            match_block(board, movable, values[movable])

    def _offer(self, candidate: Board) -> None:
        serve_the_rest(self._problem, candidate)
        if all(new >= old for new, old in zip(self._score(candidate), self._score(self._board), strict=True)):
            self._board.adopt(candidate)

    def _score(self, board: Board) -> tuple[float, ...]:
        served = board.served
        precedence = self._problem.precedence[served].sum()
        return served.sum(), precedence, self._merit(self._problem.rate_bps[served, board.subframe[served]])

    def _in_time(self, needed_s: float) -> bool:
        if not (in_time := self._problem.input.seconds_left() > needed_s):
            self._problem.prepared.time_budget.note_unfinished()
        return in_time


def _reorder_subframes(board: Board, values: Floats) -> None:
    """Move all users of each subframe together. In full clusters, nothing else can move a shared vehicle."""
    subframes = values.shape[1]
    rows = np.flatnonzero(board.served)
    users = sparse.csr_array((np.ones(len(rows)), (board.subframe[rows], rows)), shape=(subframes, len(values)))
    allowed = np.asarray(users @ (~board.allowed).astype(np.float32)) == 0
    pinned = board.subframe[board.kept]
    allowed[pinned] = np.eye(subframes, dtype=bool)[pinned]
    movers = np.flatnonzero(board.served & ~board.kept)
    targets = match(users @ values, allowed)[1][board.subframe[movers]]
    board.remove(movers)
    board.place(movers, targets)
