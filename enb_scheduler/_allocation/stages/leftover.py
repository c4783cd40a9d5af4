"""Serves those whom the algorithm left out."""

import heapq

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match_block, match_successively
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._support.arrays import Bools, Ints

# In a full pool nobody can step aside, and looking for one who can is the costly part.
_MAX_FRUITLESS_SEARCHES = 16


def serve_the_rest(problem: Problem, board: Board) -> None:
    """Leave nobody unserved who has an open subframe, or who has precedence over those in the way."""
    if not board.left_out.any():
        return
    _push_in(problem, board, board.to_place, problem.precedence)
    fill_open_subframes(problem, board)
    priority = problem.input.demand.priority
    # Those not admitted take no turn from their equals, but must not wait behind a lower class.
    if (urgent := board.left_out & (priority < priority[board.served].max(initial=0))).any():
        _push_in(problem, board, urgent, -priority)
        fill_open_subframes(problem, board)


def move_the_refused(problem: Problem, board: Board) -> None:
    """A user's algorithm need not know of leases, borders, copies or turns; those that it misplaced move."""
    match_successively(board, board.to_place, problem.rate_bps)


def fill_open_subframes(problem: Problem, board: Board) -> None:
    for priority in np.unique(problem.input.demand.priority[board.left_out]).tolist():
        hopeful = board.left_out & (problem.input.demand.priority == priority)
        hopeful[hopeful] = board.open_subframes(np.flatnonzero(hopeful)).any(axis=1)
        if hopeful.any():
            match_successively(board, hopeful, problem.rate_bps)


def _push_in(problem: Problem, board: Board, vehicles: Bools, rank: Ints) -> None:
    """Highest rank first: an open subframe, or one that a rival can leave, or one held by lower ranks only."""
    queue = sorted((-int(rank[vehicle]), vehicle) for vehicle in np.flatnonzero(vehicles).tolist())
    searches_left = _MAX_FRUITLESS_SEARCHES
    while queue:
        vehicle = heapq.heappop(queue)[1]
        rivals = problem.input.conflicts.neighbours(vehicle)
        rivals = rivals[board.served[rivals]]
        holders = np.bincount(board.subframe[rivals], minlength=problem.subframes)
        if (free := (holders == 0) & board.allowed[vehicle]).any():
            best = np.where(free, problem.rates_of_bps(np.array([vehicle]))[0], -np.inf).argmax()
            board.place(np.array([vehicle]), np.array([best]))
            continue
        if searches_left:
            if _step_aside(problem, board, vehicle, rivals[holders[board.subframe[rivals]] == 1]):
                continue
            searches_left -= 1
        for evicted in _evict(problem, board, vehicle, rivals, holders, rank).tolist():
            heapq.heappush(queue, (-int(rank[evicted]), evicted))


def _step_aside(problem: Problem, board: Board, vehicle: int, sole_holders: Ints) -> bool:
    """Serve `vehicle` by moving a rival that alone blocks a subframe and has another one open."""
    candidates = sole_holders[~board.kept[sole_holders] & board.allowed[vehicle, board.subframe[sole_holders]]]
    movable = candidates[board.open_subframes(candidates).any(axis=1)]
    if not len(movable):
        return False
    mover = movable[[problem.rates_of_bps(np.array([vehicle]))[0, board.subframe[movable]].argmax()]]
    subframe = board.subframe[mover]
    board.remove(mover)
    board.place(np.array([vehicle]), subframe)
    match_block(board, mover, problem.rates_of_bps(mover))
    return True


def _evict(problem: Problem, board: Board, vehicle: int, rivals: Ints, holders: Ints, rank: Ints) -> Ints:
    """Serve `vehicle` in place of the fewest rivals that all rank lower, if there are such; return them."""
    yielding = board.allowed[vehicle].copy()
    yielding[board.subframe[rivals[rank[rivals] >= rank[vehicle]]]] = False
    if not yielding.any():
        return rivals[:0]
    # At random among the fewest: by rate, a steady channel would evict the same vehicles every time.
    subframe = np.where(yielding, holders + problem.rng.random(problem.subframes), np.inf).argmin()
    evicted: Ints = rivals[board.subframe[rivals] == subframe]
    board.remove(evicted)
    board.place(np.array([vehicle]), np.array([subframe]))
    return evicted
