"""Every vehicle's pair costs. They change slowly, so they are kept from cycle to cycle and renewed a tile at a time."""

import numpy as np
from scipy import sparse

from enb_scheduler._allocation.algorithms.min_interference.loss_tables import COUPLINGS, loss_tables
from enb_scheduler._allocation.algorithms.min_interference.pair_costs import TileCosts, costs_of
from enb_scheduler._allocation.learning.gains import NEVER, Gains
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.time_budget import Work
from enb_scheduler._arrays import Floats, Ints, carry_over
from enb_scheduler._tiles import Tiling, stalest_first

_KEPT_CYCLES = 3
_KEPT_WITHIN_RANGES = 0.1  # Of the awareness range: a vehicle that has moved farther needs new costs at once,
_JAMMED_DB = 20.0  # as does one that has just found a jammer, this far over the noise.


class CostTable:
    def __init__(self, problem: Problem, gains: Gains, last: "CostTable | None") -> None:
        self._shape, self._width = (problem.subframes, problem.subchannels), problem.width
        range_m, positions_m = problem.rules.awareness_range_m, problem.input.conflicts.positions_m
        self._tables = loss_tables(problem.link, problem.usual_format[1], range_m)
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
            costs.append(costs_of(problem, gains, self._tables, tile))
            self._age_cycles[tile.members], self._made_at_m[tile.members] = 0, positions_m[tile.members]
        if last:
            kept = list(last.tiling.surviving(old_rows, tiles))
            tiles[:0] = [tile for _, tile, _ in kept]
            costs[:0] = [last.of_tile[number].cut(left) for number, _, left in kept]
        self.tiling: Tiling = Tiling(tiles, problem.vehicles)
        self.of_tile: list[TileCosts] = costs

    def by_resource(self, number: int, slots: Ints, subframe: Ints, subchannel: Ints) -> Floats:
        """(slots, L, K): the packets lost if a member s of the tile started its grant, w wide, at (f, k).

            cost[s, f, k] = sum over c, and all i in subframe f, of blend[c, i, k] x mutual[c, i, s]
                            + mean of external[s, f, k : k + w]

        The blend interpolates between the couplings c, by how much of i's power lands on that grant.
        """
        members, around = self.tiling.tiles[number]
        subframes, subchannels = self._shape
        mutual = self._mutual(number).reshape(-1, len(members))
        sends = subframe[around] >= 0
        others = around[sends]
        # The blend is a sparse matrix. Its column (c, i) has the K rows (f, k) of i's subframe, if i sends.
        resources = (subframe[others, None] * subchannels + np.arange(subchannels)).astype(np.int32)
        rows = np.tile(resources.ravel(), COUPLINGS)
        column_starts = np.append(False, np.tile(sends, COUPLINGS)).cumsum(dtype=np.int32) * np.int32(subchannels)
        their_grant = self._width[others] * subchannels + subchannel[others]
        widths = self._width[members[slots]]
        costs = np.empty((len(slots), subframes * subchannels), np.float32)
        for width in np.unique(widths).tolist():
            here = np.flatnonzero(widths == width)
            weights = self._tables.blend(width).take(their_grant, axis=1)
            blend = sparse.csc_array((weights.ravel(), rows, column_starts), shape=(costs.shape[1], len(mutual)))
            cost = np.ascontiguousarray((blend @ mutual.take(slots[here], axis=1)).T)
            external = self.of_tile[number].external[slots[here]] * np.float32(1 / width)
            for offset in range(width):
                cost[:, : cost.shape[1] - offset] += external[:, offset:]
            costs[here] = cost
        return costs.reshape(-1, subframes, subchannels)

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
