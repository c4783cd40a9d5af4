"""Pair costs from distance alone, for a cell whose reports show no buildings and no jammer.

Listeners are taken to lie evenly along a straight road through a sender s and an interferer i, which are d apart. With
S(r) the level expected at a distance r, and added_c as in `loss_tables`,

    share_c(d)      = mean over places x, by weight(x), of added_c(S(x), S(x - d))
    mutual[c, i, s] = 2 x (share_c(d) x audience(s) + weight(d)),    where audience(s) = sum over i of weight(d)

The 2 stands for what i loses to s. This is a look-up, so it is never out of date, and a newcomer has its costs at once.
"""

import functools

import numpy as np

from enb_scheduler._allocation.algorithms.min_interference.loss_tables import COUPLINGS, LossTables, loss_tables
from enb_scheduler._allocation.algorithms.min_interference.pair_costs import BlockCosts, in_range, nearness
from enb_scheduler._allocation.learning.expectation import distances_m
from enb_scheduler._allocation.learning.gains import Gains
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._radio.link import Link
from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.tiles import Tiling

_STEPS_PER_RANGE, _RANGES = 100, 6  # Of the awareness range. Farther off, an interferer costs nothing.
_ACROSS_M = 8.0  # A listener is usually in another lane.


class OpenRoadCosts:
    def __init__(self, problem: Problem, gains: Gains) -> None:
        self._problem, self.tiling = problem, Tiling(gains.tiles, problem.vehicles)
        self.tables = loss_tables(problem.link, problem.usual_format[1], problem.rules.awareness_range_m)
        self._share, self._weight = _by_distance(self.tables, problem.link, problem.rules.awareness_range_m)

    def of_block(self, number: int, slots: Ints) -> BlockCosts:
        members, around = self.tiling.tiles[number]
        apart_m = distances_m(self._problem, around, members[slots])
        steps = apart_m * np.float32(_STEPS_PER_RANGE / self._problem.rules.awareness_range_m)
        step = steps.clip(0, len(self._weight) - 1).astype(np.intp)
        weight = self._weight.take(step)
        weight[around.searchsorted(members[slots]), np.arange(len(slots))] = 0
        audience = weight.sum(axis=0)
        mutual = self._share.take(step, axis=1)
        mutual *= 2 * audience
        mutual += 2 * weight
        return BlockCosts(mutual, None, audience, among_buildings=False)


@functools.lru_cache(maxsize=8)
def _by_distance(tables: LossTables, link: Link, range_m: float) -> tuple[Floats, Floats]:
    """share_c, (couplings, steps), and the weight, (steps,). Both end in 0."""
    along_m = (np.arange(-2 * _STEPS_PER_RANGE, (_RANGES + 2) * _STEPS_PER_RANGE) + 0.5) * range_m / _STEPS_PER_RANGE
    level_dbm = link.budget_dbm - link.path_loss_db(np.hypot(along_m, _ACROSS_M))
    weight = in_range(np.abs(along_m), range_m) * nearness(tables, level_dbm)
    listeners, ahead = np.flatnonzero(weight), np.flatnonzero(along_m > 0)[: _RANGES * _STEPS_PER_RANGE]
    share = np.zeros((COUPLINGS, len(ahead)), np.float32)
    # The listeners lie alike on both sides, so x + d serves for x - d.
    added = tables.added(level_dbm[listeners], level_dbm[listeners + np.arange(len(ahead) - 1)[:, None]])
    share[:, :-1] = added @ (weight[listeners] / max(weight.sum(), 1))
    return share, weight[ahead].astype(np.float32)
