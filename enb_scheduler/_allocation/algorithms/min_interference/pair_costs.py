"""How many packets two vehicles are expected to cost each other if they share a subframe.

That is a sum over the sender's listeners of a function of two levels: the sender's and the interferer's. With the
first put in bins, the sum over a whole tile is one matrix product. A sample of the listeners stands for them all.
"""

import math

import numpy as np
from scipy import sparse

from enb_scheduler._allocation.algorithms.min_interference.loss_tables import COUPLINGS, loss_tables
from enb_scheduler._allocation.learning.expectation import distances_m
from enb_scheduler._allocation.learning.gains import SILENCE_DBM
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._radio.link import from_db, to_db
from enb_scheduler._tiles import Tile

_NEAR_WEIGHT = 4.0
_PAIRS_SAMPLED = 16_384  # Listeners times interferers, for one tile, but
_LEAST_SAMPLED_SHARE = 0.125  # no fewer of its listeners than this.
_STRAY_DB = 1.0


class PairCosts:
    def __init__(self, problem: Problem) -> None:
        assert problem.gains
        self._problem, self._gains = problem, problem.gains
        self.tiles = problem.gains.level_dbm.tiles
        _, usual_width = problem.usual_format
        self.wide = usual_width > 1
        self._tables = loss_tables(problem.link, usual_width, problem.awareness_range_m)
        self.audience: Floats = np.zeros(problem.vehicles)  # What one dropped packet costs.
        self._strays = np.zeros((problem.vehicles, problem.subframes * problem.subchannels), np.float32)
        self._mutual = self._both_ways([self._losses(number) for number in range(len(self.tiles))])

    def by_resource(self, tile_number: int, slots: Ints, subframe: Ints, subchannel: Ints) -> Floats:
        """(slots, L, K): what those members of the tile would cost and suffer, beside all others' grants."""
        problem, (members, around) = self._problem, self.tiles[tile_number]
        subframes, subchannels, width = problem.subframes, problem.subchannels, problem.width[members[slots]]
        mutual = self._mutual[tile_number].reshape(-1, len(members)).take(slots, axis=1)
        # Each other vehicle adds its three costs, suitably blended, to every start in its subframe.
        their_width = problem.width[around] * (subframe[around] >= 0)
        starts = np.maximum(subframe[around], 0)[:, None] * subchannels + np.arange(subchannels)
        layout = (
            np.tile(starts.ravel(), COUPLINGS).astype(np.int32),
            np.arange(len(mutual) + 1, dtype=np.int32) * subchannels,
        )
        costs = np.empty((len(slots), subframes, subchannels), np.float32)
        for count in np.unique(width).tolist():
            blend = self._tables.blend(count).take(
                their_width * subchannels + np.maximum(subchannel[around], 0), axis=1
            )
            adder = sparse.csc_array((blend.ravel(), *layout), shape=(subframes * subchannels, len(mutual)))
            theirs = np.flatnonzero(width == count)
            added = np.asarray(adder @ mutual).T[theirs]
            strays = self._strays[members[slots[theirs]]]
            for offset in range(count):
                added[:, : added.shape[1] - offset] += strays[:, offset:] / count
            costs[theirs] = added.reshape(-1, subframes, subchannels)
        return costs

    def _both_ways(self, suffered: list[Floats]) -> list[Floats]:
        """Adds to what a tile's members lose to others what those lose to them."""
        table, mutual = self._gains.level_dbm, [each.copy() for each in suffered]
        for (members, around), total in zip(self.tiles, mutual, strict=True):
            for number, here, slots in table.by_tile(around):
                place, held = table.places(number, members)
                total[:, here] += (suffered[number].take(place, axis=1) * held[:, None]).transpose(0, 2, 1)[:, slots]
        return mutual

    def _losses(self, number: int) -> Floats:
        """(couplings, around, members): the packets that each member loses to each other vehicle."""
        tile, tables = self.tiles[number], self._tables
        # A listener's own reports say what it hears; the members' say only whom they would be deaf to.
        nearness = self._worth(tile.members, tile.around, self._gains.level_dbm.blocks[number])
        listeners, stands_for = self._sample(tile, nearness)
        level_dbm = self._gains.level_dbm.read(listeners, tile.around, SILENCE_DBM)
        wanted_dbm = level_dbm[:, tile.around.searchsorted(tile.members)]
        worth = self._worth(listeners, tile.members, wanted_dbm) * stands_for
        bins = tables.bins(wanted_dbm)
        binned = np.zeros((len(listeners) * tables.bin_count, len(tile.members)), np.float32)
        np.put_along_axis(binned, bins + tables.bin_count * np.arange(len(listeners))[:, None], worth, axis=0)

        self.audience[tile.members] = nearness.sum(axis=1)
        stray_db = self._gains.stray_db[listeners]
        if len(disturbed := np.flatnonzero(stray_db.max(axis=0) > _STRAY_DB)):
            stray_dbm = to_db((from_db(stray_db[:, disturbed]) - 1) * self._problem.link.noise_mw[1])
            self._strays[tile.members[:, None], disturbed] = (tables.look_up(stray_dbm, 1)[0] @ binned).T
        losses: Floats = tables.look_up(level_dbm, COUPLINGS) @ binned
        losses += np.ascontiguousarray(nearness.T)  # Half duplex: one listener is lost for certain.
        return losses

    def _worth(self, rows: Ints, columns: Ints, level_dbm: Floats) -> Floats:
        """What a packet between each two is worth: nothing out of range, and more when they are near."""
        range_m, tables = self._problem.awareness_range_m, self._tables
        in_range = _ramp(distances_m(self._problem, rows, columns), 1.1 * range_m, 0.9 * range_m)
        if not self._problem.conflicts.located.all():
            in_range = np.where(
                np.isnan(in_range), _ramp(level_dbm, tables.edge_dbm - 2, tables.edge_dbm + 2), in_range
            )
        in_range *= level_dbm > tables.edge_dbm - 10  # Behind a building, say.
        in_range *= 1 + (_NEAR_WEIGHT - 1) * _ramp(level_dbm, tables.near_dbm - 3, tables.near_dbm + 3)
        return in_range

    def _sample(self, tile: Tile, nearness: Floats) -> tuple[Ints, float]:
        """Spread evenly, and how many listeners each stands for."""
        concern = nearness.sum(axis=0)
        concern[tile.around.searchsorted(tile.members)] += 1
        candidates = tile.around[concern > 0]
        wanted = min(
            max(
                _PAIRS_SAMPLED * (1 + 2 * self.wide) // len(tile.around),
                math.ceil(_LEAST_SAMPLED_SHARE * len(candidates)),
            ),
            len(candidates),
        )
        positions_m = np.nan_to_num(self._problem.conflicts.positions_m[candidates])
        along = np.lexsort((concern[concern > 0], positions_m[:, np.ptp(positions_m, axis=0).argmax()]))
        step = len(candidates) / wanted
        return candidates[along[((np.arange(wanted) + self._problem.rng.random()) * step).astype(np.intp)]], step


def _ramp(values: Floats, zero_at: float, one_at: float) -> Floats:
    ramp = values - zero_at
    ramp *= 1 / (one_at - zero_at)
    return np.clip(ramp, 0, 1, out=ramp)
