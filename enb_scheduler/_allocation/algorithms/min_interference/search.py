"""`min-interference`: the fewest packets lost within the awareness range, to interference and to moves.

A step frees a block of nearby vehicles, at most one from each subframe, and matches them anew. They end up in
distinct subframes, so they cost each other nothing, and the matching is exact.
"""

import math
from collections.abc import Iterator

import numpy as np

from enb_scheduler._allocation.algorithms.baselines import ordered
from enb_scheduler._allocation.algorithms.min_interference.pair_costs import PairCosts
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match_resources
from enb_scheduler._allocation.moves import confinement, drop_chance
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._arrays import Ints

# A crowd must change partners in every cycle, which takes more steps, and smaller blocks: members of one block
# cannot pair up, and the best partners are close neighbours. Both go by the share of vehicles that must move.
_STEPS_PER_TILE, _STEPS_IN_A_CROWD = 1, 14
_STEPS_IF_WIDE = 7  # Fewer resources leave less slack.
_SHARING_BLOCK, _BLOCK_IN_A_CROWD = 0.7, 0.15  # Of L.
_COST_OF_MOVING = 1.0  # In packets; keeps grants still where nothing is to be gained.
_COST_OF_CONFINEMENT = 0.03  # In dropped packets.


def min_interference(problem: Problem, board: Board) -> None:
    if not problem.width.any():
        return
    history = problem.history
    known = problem.rng.permutation(np.flatnonzero(board.to_place & (history.subframe >= 0)))
    if len(known):
        board.place_where_open(known, history.subframe[known], history.subchannel[known])
    elif problem.conflicts.located.all():
        ordered(problem, board)  # Hard to beat on a straight road.
    crowding = board.to_place.sum() / max(board.admitted.sum(), 1) if board.sharing else 0
    block_share = _SHARING_BLOCK + crowding * (_BLOCK_IN_A_CROWD - _SHARING_BLOCK) if board.sharing else 1
    search = _Search(problem, board, math.ceil(block_share * problem.subframes))
    tiles = problem.rng.permutation(search.tiles).tolist()
    for tile in tiles:
        for waiting in search.blocks_to_place(tile):
            search.rematch(tile, waiting)
    steps_per_tile = _STEPS_PER_TILE + _STEPS_IF_WIDE * search.wide + _STEPS_IN_A_CROWD * crowding**2
    for step in range(problem.steps or round(steps_per_tile * len(tiles))):
        if problem.seconds_left() <= 0:
            break
        search.rematch(tiles[step % len(tiles)], np.empty(0, np.intp))


class _Search:
    """A block is given by its members' places in their tile."""

    def __init__(self, problem: Problem, board: Board, block_size: int) -> None:
        self._problem, self._board, self._costs = problem, board, PairCosts(problem)
        self.tiles, self.wide = len(self._costs.tiles), self._costs.wide
        self._block_size = block_size
        self._tried = np.zeros(problem.vehicles, dtype=np.intp)

    def blocks_to_place(self, tile: int) -> Iterator[Ints]:
        members = self._costs.tiles[tile].members
        slots = self._problem.rng.permutation(np.flatnonzero(self._board.to_place[members]))
        slots = slots[np.argsort(-self._problem.precedence[members[slots]], kind="stable")]
        for start in range(0, len(slots), self._block_size):
            yield slots[start : start + self._block_size]

    def _fill_up(self, members: Ints, waiting: Ints) -> Ints:
        """With served members: those tried least often first, and one from each subframe."""
        board = self._board
        slots = np.flatnonzero((board.served & ~board.kept)[members])
        slots = slots[np.argsort(self._tried[members[slots]] + self._problem.rng.random(len(slots)))]
        slots = slots[np.sort(np.unique(board.subframe[members[slots]], return_index=True)[1])]
        slots = np.concatenate([waiting, slots])[: self._block_size]
        self._tried[members[slots]] += 1
        return slots

    def rematch(self, tile: int, waiting: Ints) -> None:
        problem, board, members = self._problem, self._board, self._costs.tiles[tile].members
        slots = self._fill_up(members, waiting)
        if not len(block := members[slots]):
            return
        board.remove(block)
        costs = self._costs.by_resource(tile, slots, board.subframe, board.subchannel)
        drops = drop_chance(problem, block) + _COST_OF_CONFINEMENT * confinement(problem, block)
        costs += (drops * self._costs.audience[block, None]).astype(np.float32)[:, :, None]
        held = np.flatnonzero(problem.history.subframe[block] >= 0)
        costs[held, problem.history.subframe[block[held]], problem.history.subchannel[block[held]]] -= _COST_OF_MOVING
        match_resources(board, block, -costs)
