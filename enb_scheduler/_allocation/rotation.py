"""Overload: who is admitted before an algorithm runs, and how those it left out are served after it."""

import heapq

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.conflicts import clusters_by_vehicle
from enb_scheduler._allocation.matching import match_block, match_successively
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._arrays import Bools, Ints

# In a full pool nobody can step aside, and looking for one who can is the costly part.
_MAX_FRUITLESS_SEARCHES = 16


def admit(problem: Problem) -> Bools:
    """(N,) At most L vehicles of each clique, those who have waited longest first."""
    admitted = np.ones(problem.vehicles, dtype=bool)
    overfull = [clique for clique in problem.conflicts.cliques if len(clique) > problem.subframes]
    if not overfull:
        return admitted
    cliques_of = clusters_by_vehicle(overfull, problem.vehicles)
    seats_needed = (cliques_of < len(overfull)).sum(axis=1)
    history = problem.history
    order = np.lexsort((problem.rng.random(problem.vehicles), seats_needed, ~history.keep, -history.waited_cycles))
    seats = [problem.subframes] * len(overfull) + [cliques_of.size]  # The padding never runs out.
    order = order[seats_needed[order] > 0]
    for vehicle, cliques in zip(order.tolist(), cliques_of[order].tolist(), strict=True):
        if all(seats[clique] for clique in cliques):
            for clique in cliques:
                seats[clique] -= 1
        else:
            admitted[vehicle] = False
    return admitted


def serve_the_rest(problem: Problem, board: Board) -> None:
    """Leave nobody unserved who has an open subframe, or who waited longer than those in the way."""
    if board.served.all():
        return
    waited = problem.history.waited_cycles
    queue = sorted((-int(waited[vehicle]), vehicle) for vehicle in np.flatnonzero(board.to_place).tolist())
    searches_left = _MAX_FRUITLESS_SEARCHES
    while queue:
        vehicle = heapq.heappop(queue)[1]
        rivals = problem.conflicts.neighbours(vehicle)
        rivals = rivals[board.served[rivals]]
        holders = np.bincount(board.subframe[rivals], minlength=problem.subframes)
        if not holders.all():
            best = np.where(holders == 0, problem.rate_bps[vehicle], -np.inf).argmax()
            board.place(np.array([vehicle]), np.array([best]))
            continue
        if searches_left:
            if _step_aside(problem, board, vehicle, rivals[holders[board.subframe[rivals]] == 1]):
                continue
            searches_left -= 1
        for evicted in _evict(problem, board, vehicle, rivals, holders).tolist():
            heapq.heappush(queue, (-int(waited[evicted]), evicted))
    hopeful = ~board.served
    hopeful[hopeful] = board.open_subframes(np.flatnonzero(hopeful)).any(axis=1)
    match_successively(board, hopeful, problem.rate_bps)


def _step_aside(problem: Problem, board: Board, vehicle: int, sole_holders: Ints) -> bool:
    """Serve `vehicle` by moving a rival that alone blocks a subframe and has another one open."""
    candidates = sole_holders[~board.kept[sole_holders]]
    movable = candidates[board.open_subframes(candidates).any(axis=1)]
    if not len(movable):
        return False
    mover = movable[[problem.rate_bps[vehicle, board.subframe[movable]].argmax()]]
    subframe = board.subframe[mover]
    board.remove(mover)
    board.place(np.array([vehicle]), subframe)
    match_block(board, mover, problem.rate_bps[mover])
    return True


def _evict(problem: Problem, board: Board, vehicle: int, rivals: Ints, holders: Ints) -> Ints:
    """Serve `vehicle` in place of the fewest rivals that all waited less, if there are such; return them."""
    waited = problem.history.waited_cycles
    yielding = np.ones(problem.subframes, dtype=bool)
    yielding[board.subframe[rivals[waited[rivals] >= waited[vehicle]]]] = False
    if not yielding.any():
        return rivals[:0]
    # At random among the fewest: by rate, a steady channel would evict the same vehicles every time.
    subframe = np.where(yielding, holders + problem.rng.random(problem.subframes), np.inf).argmin()
    evicted: Ints = rivals[board.subframe[rivals] == subframe]
    board.remove(evicted)
    board.place(np.array([vehicle]), np.array([subframe]))
    return evicted
