"""Weighted bipartite matching of vehicles to subframes, the step that the algorithms share."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.rates import best_of_each_subframe
from enb_scheduler._support.arrays import Bools, Floats, Ints


def match(weights: Floats, allowed: Bools) -> tuple[Ints, Ints]:
    """(rows, columns): as many allowed pairs as possible and, among such matchings, the heaviest."""
    if allowed.all():
        return linear_sum_assignment(weights, maximize=True)
    rows, columns = np.flatnonzero(allowed.any(axis=1)), np.flatnonzero(allowed.any(axis=0))
    if not len(rows):
        return rows, columns
    if (len(rows), len(columns)) != allowed.shape:
        if len(rows) < len(allowed):
            weights, allowed = weights[rows], allowed[rows]
        weights, allowed = weights.take(columns, axis=1), allowed.take(columns, axis=1)
    if not allowed.all():
        # scipy has no partial matching, so a forbidden pair costs more than all others can make up for.
        lowest, highest = weights.min(), weights.max()
        weights = np.where(allowed, weights, lowest - ((highest - lowest) or 1) * (min(allowed.shape) + 1))
    row, column = linear_sum_assignment(weights, maximize=True)
    matched = allowed[row, column]
    return rows[row[matched]], columns[column[matched]]


def match_block(board: Board, vehicles: Ints, weights: Floats) -> None:
    """Place unserved `vehicles` on distinct open subframes. `weights` is (len(vehicles), L)."""
    rows, subframes = match(weights, board.open_subframes(vehicles))
    board.place(vehicles[rows], subframes)


def match_successively(board: Board, vehicles: Bools, weights: Floats, refunds: Floats | None = None) -> None:
    """Place unserved `vehicles` clique by clique, largest first.

    `weights` is (N, L). `refunds`, (cliques, L), is added to them for the clique whose turn it is.
    """
    pending = vehicles.copy()
    for number, clique in enumerate(board.conflicts.cliques):
        members = clique[pending[clique]]
        if len(members):
            match_block(board, members, weights[members] if refunds is None else weights[members] + refunds[number])
            pending[members] = False
    alone = np.flatnonzero(pending)
    if len(alone):
        board.place(alone, weights[alone].argmax(axis=1))


def match_resources(board: Board, vehicles: Ints, merit: Floats) -> int:
    """Place unserved `vehicles` on open resources in distinct subframes; return how many. `merit` is (n, L, K)."""
    merit = np.where(board.open_resources(vehicles), merit, -np.inf)
    best = best_of_each_subframe(merit).astype(np.float64)
    allowed = best > -np.inf
    rows, subframes = match(np.where(allowed, best, best.max(where=allowed, initial=0)), allowed)
    board.place(vehicles[rows], subframes, merit[rows, subframes].argmax(axis=1))
    return len(rows)
