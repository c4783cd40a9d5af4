"""`min-interference`: the fewest packets lost within the awareness range, judged from positions alone.

A step frees a block of nearby vehicles, one from each subframe, and matches them anew. They stay in
distinct subframes, so they cost each other nothing, and the matching is exact: the total cannot rise.
"""

import math

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from enb_scheduler._allocation.algorithms.baselines import ordered
from enb_scheduler._allocation.algorithms.min_interference.pair_costs import (
    REACH_M,
    SEPARATIONS,
    PairCosts,
    subchannel_separation,
)
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.matching import match
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._radio.link import Link
from enb_scheduler._sidelink.pool import Pool

_VEHICLES_PER_STEP = 60
_BLOCK_RADIUS_M = 600.0
_COST_OF_MOVING = 1e-3  # In packets; keeps grants still where nothing is to be gained.


def min_interference(problem: Problem, board: Board) -> None:
    if not problem.vehicles:
        return
    search = _Search(problem)
    fresh = board.copy()
    ordered(problem, fresh)  # Hard to beat on a straight road, and the start when there is no last cycle.
    history = problem.history
    known = np.flatnonzero(board.to_place & (history.subframe >= 0))
    board.place_where_open(known, history.subframe[known], history.subchannel[known])
    if not len(known) or (fresh.served.sum() >= board.served.sum() and search.total(fresh) < search.total(board)):
        board.adopt(fresh)
    search.place_newcomers(board)
    steps = problem.steps or math.ceil(problem.vehicles / _VEHICLES_PER_STEP) + 1
    for centre in search.choose_centres(board, steps).tolist():
        if problem.seconds_left() <= 0:
            break
        search.rematch(board, search.block_around(board, centre))


class _Search:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._positions_m = problem, problem.conflicts.positions_m
        self._costs = PairCosts(
            self._positions_m,
            Link(Pool(problem.subframes, problem.subchannels, problem.bandwidth_hz)),
            problem.awareness_range_m,
        )
        self._separation = subchannel_separation(problem.subchannels)

    def total(self, board: Board) -> float:
        return float(self._burdens(board).sum())

    def place_newcomers(self, board: Board) -> None:
        pending = board.to_place
        for clique in self._problem.conflicts.cliques:
            block = clique[pending[clique]]
            if len(block) and self._problem.seconds_left() > 0:
                self.rematch(board, block)
                pending[block] = False

    def choose_centres(self, board: Board, count: int) -> Ints:
        """Where the losses are, but everywhere now and then."""
        burdens = self._burdens(board)
        weights = burdens + 0.2 * burdens.mean() + 1e-12
        return self._problem.rng.choice(len(weights), count, p=weights / weights.sum())

    def block_around(self, board: Board, centre: int) -> Ints:
        """Of each subframe's users, the nearest."""
        distance_m = np.linalg.norm(self._positions_m - self._positions_m[centre], axis=1)
        near = np.flatnonzero(board.served & ~board.kept & (distance_m <= _BLOCK_RADIUS_M))
        near = near[np.argsort(distance_m[near])]
        return near[np.unique(board.subframe[near], return_index=True)[1]]

    def rematch(self, board: Board, block: Ints) -> None:
        if not len(block):
            return
        held = np.flatnonzero(board.served[block])
        old = (board.subchannel[block[held]], board.subframe[block[held]], held)
        board.remove(block)
        costs = self._resource_costs(board, block)
        costs[old] -= _COST_OF_MOVING
        rows, subframes = match(-costs.min(axis=0).T.astype(np.float64), board.open_subframes(block))
        board.place(block[rows], subframes, costs[:, subframes, rows].argmin(axis=0))

    def _resource_costs(self, board: Board, block: Ints) -> Floats:
        """(K, L, block): what each member would cost, and suffer from, the users of each resource's subframe."""
        subframes, subchannels = self._problem.subframes, self._problem.subchannels
        here_m = self._positions_m[block]
        low_m, high_m = here_m.min(axis=0) - REACH_M, here_m.max(axis=0) + REACH_M
        others = np.flatnonzero(board.served & ((self._positions_m >= low_m) & (self._positions_m <= high_m)).all(1))
        pairs = self._costs.between(others[:, None], block).transpose(0, 2, 1).reshape(-1, len(block))
        # Each other vehicle adds to every subchannel of its subframe the cost for that separation.
        source = np.arange(len(others))[:, None] * SEPARATIONS + np.minimum(
            self._separation[board.subchannel[others]],
            np.maximum(np.arange(subchannels) - (board.subchannel + board.width - 1)[others, None], 0)
            + 2 * (np.arange(subchannels) < board.subchannel[others, None]),
        )
        target = np.arange(subchannels) * subframes + board.subframe[others, None]
        adder = sparse.coo_array(
            (np.ones(source.size, np.float32), (target.ravel(), source.ravel())),
            shape=(subchannels * subframes, len(pairs)),
        )
        costs: Floats = (adder @ pairs).reshape(subchannels, subframes, len(block))
        if not self._problem.narrow:  # A wide grant is as bad as its worst subchannel.
            start = np.minimum(np.arange(subchannels)[:, None], subchannels - board.width[block])
            for offset in range(board.width[block].max()):
                covered = (start + np.minimum(offset, board.width[block] - 1))[:, None, :]
                costs = np.maximum(
                    costs if offset else 0, np.take_along_axis((adder @ pairs).reshape(costs.shape), covered, 0)
                )
        return costs

    def _burdens(self, board: Board) -> Floats:
        """(N,) the cost of all pairs that each vehicle is part of."""
        served = np.flatnonzero(board.served)
        planes = np.column_stack([self._positions_m[served], board.subframe[served] * 2 * REACH_M])
        pairs = served[KDTree(planes).query_pairs(REACH_M, output_type="ndarray")]
        first, second = pairs.T
        separation = self._separation[board.subchannel[first], board.subchannel[second]]
        costs = self._costs.between(first, second)[np.arange(len(pairs)), separation]
        burdens: Floats = np.bincount(pairs.ravel(), costs.repeat(2), self._problem.vehicles).astype(np.float64)
        return burdens
