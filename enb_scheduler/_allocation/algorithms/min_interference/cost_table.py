"""Every vehicle's pair costs. They change slowly, so they are kept from cycle to cycle and renewed a tile at a time."""

import numpy as np
from scipy import sparse

from enb_scheduler._allocation.algorithms.min_interference.loss_tables import COUPLINGS, loss_tables
from enb_scheduler._allocation.algorithms.min_interference.pair_costs import TileCosts, costs_of
from enb_scheduler._allocation.learning.gains import NEVER
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.time_budget import Work
from enb_scheduler._arrays import Bools, Floats, Ints, carry_over
from enb_scheduler._tiles import Tile, Tiling, stalest_first

_KEPT_CYCLES = 3
_KEPT_WITHIN_RANGES = 0.1  # Of the awareness range: a vehicle that has moved farther needs new costs at once,
_JAMMED_DB = 20.0  # as does one that has just found a jammer, this far over the noise.


class CostTable:
    def __init__(self, problem: Problem, last: "CostTable | None") -> None:
        assert problem.prepared.gains
        self._shape, self._width = (problem.subframes, problem.subchannels), problem.width
        self._tables = loss_tables(problem.link, problem.usual_format[1], problem.rules.awareness_range_m)
        self._age_cycles, self._made_at_m = np.full(problem.vehicles, NEVER), problem.input.conflicts.positions_m.copy()
        old_rows, self._jammed = problem.history.rows, problem.prepared.gains.stray_db.max(axis=1) > _JAMMED_DB
        newly_jammed = self._jammed
        if last := last if last and last._shape == self._shape else None:
            self._age_cycles = np.minimum(carry_over(last._age_cycles, old_rows, NEVER) + 1, NEVER)
            self._made_at_m = carry_over(last._made_at_m, old_rows, np.nan)
            newly_jammed = self._jammed & ~carry_over(last._jammed, old_rows, False)
        tiles, self._costs = self._renew(problem, newly_jammed)
        if last:
            kept = list(last.tiling.surviving(old_rows, tiles))
            tiles[:0] = [tile for _, tile, _ in kept]
            self._costs[:0] = [last._costs[number].cut(left) for number, _, left in kept]
        self.tiling: Tiling = Tiling(tiles, problem.vehicles)

    def audience(self, number: int) -> Floats:
        return self._costs[number].audience

    def among_buildings(self, number: int) -> bool:
        return self._costs[number].among_buildings

    def by_resource(self, number: int, slots: Ints, subframe: Ints, subchannel: Ints) -> Floats:
        """(slots, L, K): what those members of the tile would cost and suffer, beside all others' grants.

        cost[s, f, k] = strays under a grant at (f, k)
                        + sum over the others i in subframe f, and couplings c, of blend[c, i, k] x mutual[c, i, s]

        The blend interpolates between the couplings, by how much of i's power lands on a grant that starts at k.
        """
        (subframes, subchannels), (members, around) = self._shape, self.tiling.tiles[number]
        width, sending = self._width[members[slots]], np.flatnonzero(subframe[around] >= 0)
        mutual, others = self._mutual(number).reshape(-1, len(members)), around[sending]
        their_grant = self._width[others] * subchannels + subchannel[others]
        # As a sparse matrix from (c, i) to (f, k), with an empty column for each vehicle that does not send.
        starts = (subframe[others, None] * subchannels + np.arange(subchannels)).astype(np.int32)
        column_ends = np.tile(subframe[around] >= 0, COUPLINGS).cumsum(dtype=np.int32) * np.int32(subchannels)
        layout = np.tile(starts.ravel(), COUPLINGS), np.concatenate([np.zeros(1, np.int32), column_ends])
        costs = np.empty((len(slots), subframes * subchannels), np.float32)
        for count in np.unique(width).tolist():
            blend = self._tables.blend(count).take(their_grant, axis=1)
            adder = sparse.csc_array((blend.ravel(), *layout), shape=(subframes * subchannels, len(mutual)))
            theirs = np.flatnonzero(width == count)
            added = np.ascontiguousarray((adder @ mutual.take(slots[theirs], axis=1)).T)
            strays = self._costs[number].strays[slots[theirs]] * np.float32(1 / count)
            for offset in range(count):
                added[:, : added.shape[1] - offset] += strays[:, offset:]
            costs[theirs] = added
        return costs.reshape(-1, subframes, subchannels)

    def _renew(self, problem: Problem, newly_jammed: Bools) -> tuple[list[Tile], list[TileCosts]]:
        assert problem.prepared.gains
        positions_m, tiles, costs = problem.input.conflicts.positions_m, [], []
        moved = np.hypot(*(positions_m - self._made_at_m).T) > _KEPT_WITHIN_RANGES * problem.rules.awareness_range_m
        due = ((self._age_cycles >= _KEPT_CYCLES) | moved | newly_jammed) & (problem.prepared.gains.age_cycles < NEVER)
        wanted = [tile for tile in problem.prepared.gains.tiles if due[tile.members].any()]
        for tile in problem.prepared.time_budget.in_time(Work.PAIR_COSTS, stalest_first(wanted, self._age_cycles)):
            tiles.append(tile)
            costs.append(costs_of(problem, self._tables, tile))
            self._age_cycles[tile.members], self._made_at_m[tile.members] = 0, positions_m[tile.members]
        return tiles, costs

    def _mutual(self, number: int) -> Floats:
        costs, (members, around) = self._costs[number], self.tiling.tiles[number]
        if costs.mutual is not None:
            return costs.mutual
        mutual = costs.suffered.copy()
        for other, here, slots in self.tiling.by_tile(around):
            place, held = self.tiling.places(other, members)
            caused = self._costs[other].suffered.take(place, axis=1) * held[:, None]
            mutual[:, here] += caused.transpose(0, 2, 1)[:, slots]
        self._costs[number] = costs._replace(mutual=mutual)
        return mutual
