"""`min-interference`: the fewest packets lost within the awareness range, to interference and to moves.

A step frees a block of nearby vehicles, at most one from each subframe, and matches them anew. They end up in
distinct subframes, so they cost each other nothing, and the matching is exact.
"""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from enb_scheduler._allocation.algorithms.baselines import ordered
from enb_scheduler._allocation.algorithms.min_interference.cost_table import CostTable
from enb_scheduler._allocation.algorithms.min_interference.open_road import OpenRoadCosts
from enb_scheduler._allocation.algorithms.min_interference.resource_costs import by_resource
from enb_scheduler._allocation.algorithms.moves import confinement, drop_chance
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.cycle_input import UNKNOWN
from enb_scheduler._allocation.matching import match_resources
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.time_budget import Work
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over

# A crowd must change partners in every cycle, which takes more steps, and smaller blocks: members of one block
# cannot pair up, and the best partners are close neighbours. Both go by the share of vehicles that must move.
_STEPS_PER_TILE, _STEPS_IN_A_CROWD = 1, 14
_STEPS_IF_WIDE = 3  # Fewer resources leave less slack,
_STEPS_IF_WIDE_IN_THE_OPEN = 1  # but these costs change so smoothly that a choice stays good for longer.
_VEHICLES_PER_OWED_STEP = 700  # Taken even when time is up, since grants left alone end up worse than `ordered`.
_SHARING_BLOCK, _BLOCK_IN_A_CROWD = 0.5, 0.15  # Of L.
_COST_OF_MOVING = 1.0  # In packets; keeps grants still where nothing is to be gained.
_COST_OF_MOVING_AMONG_BUILDINGS = 3.0  # There the gains are less sure, and a small saving is likely an error.
# In the open even a small saving is real, and lasts until the neighbours move. So the cost rises with the crowding.
_LEAST_COST_OF_MOVING, _CROWDING_AT_FULL_COST = 0.1, 0.1
_COST_OF_CONFINEMENT = 0.03  # In dropped packets, as is the next.
_COST_OF_SHARING_WHEN_BEHIND = 0.3  # Two that share must part in the next cycle, which may have no time for it.


class _SearchState(NamedTuple):
    table: CostTable | None
    tried_in: Floats  # (N,) When each was last in a block: the cycle, and a little more for each later step.
    told_phase: Bools


def min_interference(problem: Problem, board: Board) -> None:
    assert problem.prepared.gains
    if not problem.width.any():
        return
    history = problem.history
    known = problem.rng.permutation(np.flatnonzero(board.to_place & (history.subframe >= 0)))
    if len(known):
        board.place_where_open(known, history.subframe[known], history.subchannel[known])
    elif problem.input.conflicts.located.all():
        ordered(problem, board)  # Hard to beat on a straight road.
    crowding = board.to_place.sum() / max(board.admitted.sum(), 1) if board.sharing else 0
    block_share = _SHARING_BLOCK + crowding * (_BLOCK_IN_A_CROWD - _SHARING_BLOCK) if board.sharing else 1
    in_the_open, cost_of_moving = problem.prepared.gains.in_the_open, _COST_OF_MOVING
    if in_the_open:
        cost_of_moving *= min(max(crowding / _CROWDING_AT_FULL_COST, _LEAST_COST_OF_MOVING), 1)
    search = _Search(problem, board, math.ceil(block_share * problem.subframes), cost_of_moving)
    search.place_the_rest()
    if_wide = _STEPS_IF_WIDE_IN_THE_OPEN if in_the_open else _STEPS_IF_WIDE
    steps_per_tile = _STEPS_PER_TILE + if_wide * (problem.usual_format[1] > 1) + _STEPS_IN_A_CROWD * crowding**2
    search.improve(problem.rules.steps or round(steps_per_tile * len(problem.prepared.gains.tiles)))


class _Search:
    """A block is given by its members' places in their tile."""

    def __init__(self, problem: Problem, board: Board, block_size: int, cost_of_moving: float) -> None:
        assert problem.prepared.gains
        self._problem, self._board, self._block_size = problem, board, block_size
        last: _SearchState | None = problem.history.memory.gains.search_state if problem.history.memory.gains else None
        gains = problem.prepared.gains
        table = None if gains.in_the_open else CostTable(problem, gains, last and last.table)
        self._costs = table or OpenRoadCosts(problem, gains)
        by_another = (problem.history.subframe >= 0) / 2  # Another algorithm's grants count as tried, before cycle 1.
        self._tried_in = carry_over(last.tried_in, problem.history.rows, 0) if last else by_another
        told_phase = problem.input.demand.first_subframe != UNKNOWN
        if last:  # No search has yet seen the phase of one that tells it for the first time.
            self._tried_in[told_phase & ~carry_over(last.told_phase, problem.history.rows, True)] = 0
        # A grant that no search has seen is a makeshift. Nothing is owed to it, or it would stay for good.
        self._settled = self._tried_in > 0
        board.for_next_cycle = _SearchState(table, self._tried_in, told_phase)
        self._tiles = self._costs.tiling.tiles
        self._steps, self._cost_of_moving = 0, cost_of_moving

    def place_the_rest(self) -> None:
        """This cannot wait. Those who have no costs yet are left to the stage after the algorithm."""
        problem, waiting = self._problem, self._problem.rng.permutation(np.flatnonzero(self._board.to_place))
        waiting = waiting[np.argsort(-problem.precedence[waiting], kind="stable")]
        by_tile = list(self._costs.tiling.by_tile(waiting))
        for index in problem.rng.permutation(len(by_tile)).tolist():
            tile, _, slots = by_tile[index]
            for start in range(0, len(slots), self._block_size):
                block = slots[start : start + self._block_size]
                self._rematch(tile, self._fill_up(tile, block) if problem.input.seconds_left() > 0 else block)

    def improve(self, steps: int) -> None:
        """Each step is around the vehicle that was tried longest ago, in this cycle or an earlier one."""
        board, tile_of = self._board, self._costs.tiling.tile_of[:-1]
        owed = min(self._problem.vehicles // _VEHICLES_PER_OWED_STEP, steps)
        for _ in chain(range(owed), self._problem.prepared.time_budget.in_time(Work.SEARCH, range(steps - owed))):
            if not len(movable := np.flatnonzero(board.served & ~board.kept & (tile_of >= 0))):
                return
            tile = tile_of.item(movable[self._tried_in[movable].argmin()])
            self._rematch(tile, self._fill_up(tile, movable[:0]))

    def _fill_up(self, tile: int, waiting: Ints) -> Ints:
        """With served members: those tried longest ago first, and one from each subframe."""
        board, members = self._board, self._tiles[tile].members
        slots = np.flatnonzero((board.served & ~board.kept)[members] & (self._costs.tiling.tile_of[members] == tile))
        slots = self._problem.rng.permutation(slots)
        slots = slots[np.argsort(self._tried_in[members[slots]], kind="stable")]
        slots = slots[np.sort(np.unique(board.subframe[members[slots]], return_index=True)[1])]
        return np.concatenate([waiting, slots])[: self._block_size]

    def _rematch(self, tile: int, slots: Ints) -> None:
        problem, board, block = self._problem, self._board, self._tiles[tile].members[slots]
        settled = self._settled[block]
        self._steps += 1
        self._tried_in[block] = problem.input.cycle + self._steps / (self._steps + 1)
        board.remove(block)
        drops = drop_chance(problem, block)
        drops[~settled] = 0
        drops += _COST_OF_CONFINEMENT * confinement(problem, block)
        if board.sharing and problem.prepared.time_budget.last.unfinished:
            drops += ~board.open_subframes(block) * _COST_OF_SHARING_WHEN_BEHIND
        pairs = self._costs.of_block(tile, slots)
        by_subframe = (drops * pairs.audience[:, None]).astype(np.float32)
        costs = by_resource(self._costs.tables, pairs, board, block, self._tiles[tile].around)
        costs += by_subframe.repeat(problem.subchannels, axis=1).reshape(costs.shape)
        held = np.flatnonzero(settled & (problem.history.subframe[block] >= 0))
        bonus = _COST_OF_MOVING_AMONG_BUILDINGS if pairs.among_buildings else self._cost_of_moving
        costs[held, problem.history.subframe[block[held]], problem.history.subchannel[block[held]]] -= bonus
        match_resources(board, block, np.negative(costs, out=costs))
