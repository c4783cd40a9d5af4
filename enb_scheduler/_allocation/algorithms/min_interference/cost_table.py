"""Pair costs from the learned gains. They change slowly, so they are kept, and renewed a tile at a time."""

import numpy as np

from enb_scheduler._allocation.algorithms.min_interference.loss_tables import loss_tables
from enb_scheduler._allocation.algorithms.min_interference.pair_costs import BlockCosts, TileCosts, costs_of
from enb_scheduler._allocation.learning.gains import NEVER, Gains
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.time_budget import Work
from enb_scheduler._support.arrays import Floats, Ints, carry_over
from enb_scheduler._support.tiles import Tiling, stalest_first

_KEPT_CYCLES = 3
_KEPT_WITHIN_RANGES = 0.1  # Of the awareness range: a vehicle that has moved farther needs new costs at once,
_JAMMED_DB = 20.0  # as does one that has just found a jammer, this far over the noise.


class CostTable:
    def __init__(self, problem: Problem, gains: Gains, last: "CostTable | None") -> None:
        self._shape = problem.subframes, problem.subchannels
        range_m, positions_m = problem.rules.awareness_range_m, problem.input.conflicts.positions_m
        self.tables = loss_tables(problem.link, problem.usual_format[1], range_m)
        self._age_cycles, self._made_at_m = np.full(problem.vehicles, NEVER), positions_m.copy()
        self._jammed = newly_jammed = gains.noise_rise_db.max(axis=1) > _JAMMED_DB
        old_rows = problem.history.rows
        last = last if last and last._shape == self._shape else None
        if last:
            self._age_cycles = np.minimum(carry_over(last._age_cycles, old_rows, NEVER) + 1, NEVER)
            self._made_at_m = carry_over(last._made_at_m, old_rows, np.nan)
            newly_jammed = self._jammed & ~carry_over(last._jammed, old_rows, False)

        moved = np.hypot(*(positions_m - self._made_at_m).T) > _KEPT_WITHIN_RANGES * range_m
        due = ((self._age_cycles >= _KEPT_CYCLES) | moved | newly_jammed) & (gains.age_cycles < NEVER)
        wanted = stalest_first([tile for tile in gains.tiles if due[tile.members].any()], self._age_cycles)
        tiles, costs = [], []
        for tile in problem.prepared.time_budget.in_time(Work.PAIR_COSTS, wanted):
            tiles.append(tile)
            costs.append(costs_of(problem, gains, self.tables, tile))
            self._age_cycles[tile.members], self._made_at_m[tile.members] = 0, positions_m[tile.members]
        if last:
            kept = list(last.tiling.surviving(old_rows, tiles))
            tiles[:0] = [tile for _, tile, _ in kept]
            costs[:0] = [last.of_tile[number].cut(left) for number, _, left in kept]
        self.tiling: Tiling = Tiling(tiles, problem.vehicles)
        self.of_tile: list[TileCosts] = costs

    def of_block(self, number: int, slots: Ints) -> BlockCosts:
        mutual, costs = self._mutual(number).take(slots, axis=2), self.of_tile[number]
        return BlockCosts(mutual, costs.external[slots], costs.audience[slots], costs.among_buildings)

    def _mutual(self, number: int) -> Floats:
        """(couplings, around, members): mutual[c, i, s] = lost[c, i, s] + lost[c, s, i], the latter from i's tile."""
        costs, (members, around) = self.of_tile[number], self.tiling.tiles[number]
        if costs.mutual is not None:
            return costs.mutual
        mutual = costs.lost.copy()
        for other, here, slots in self.tiling.by_tile(around):
            place, held = self.tiling.places(other, members)
            caused = self.of_tile[other].lost.take(place, axis=1) * held[:, None]
            mutual[:, here] += caused.transpose(0, 2, 1)[:, slots]
        self.of_tile[number] = costs._replace(mutual=mutual)
        return mutual
