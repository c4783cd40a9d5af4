"""How many packets two vehicles are expected to cost each other if they share a subframe.

That is a sum over the sender's listeners of a function of two levels: the sender's and the interferer's. With the
first put in bins, the sum over a whole tile is one matrix product. A sample of the listeners stands for them all.
"""

import functools
import math

import numpy as np
from scipy import sparse

from enb_scheduler._allocation.learning.gains import SILENCE_DBM
from enb_scheduler._allocation.learning.tiles import PairTable, Tile
from enb_scheduler._allocation.learning.update import distances_m
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._radio.link import Link, from_db, to_db

_COUPLINGS = 3  # On the same subchannels, next door, and far off. Others are interpolated.
_FAR_OFF_DB = -10.0  # Against next door.
_BINS, _BIN_DB = 12, 5.0  # Of the wanted level, from that at the awareness range up.
_LEVELS_DBM = np.arange(SILENCE_DBM, 0)
_DOUBT_DB = 3.0  # Of a ratio of two levels.
_NEAR_M, _NEAR_WEIGHT = 50.0, 3.0
_PAIRS_SAMPLED, _FEWEST_LISTENERS = 32_768, 64  # Listeners times interferers, for one tile.
_STRAY_DB = 1.0


class PairCosts:
    def __init__(self, problem: Problem) -> None:
        assert problem.gains
        self._problem, self._gains = problem, problem.gains
        self.tiles = problem.gains.level_dbm.tiles
        usual_width = int(np.median(problem.width[problem.width > 0]))
        self._tables = _tables(problem.link, usual_width, problem.awareness_range_m)
        self.audience: Floats = np.zeros(problem.vehicles)  # What one dropped packet costs.
        self._strays = np.zeros((problem.vehicles, problem.subframes * problem.subchannels), np.float32)
        self._suffered = PairTable(self.tiles, [self._losses(number) for number in range(len(self.tiles))])
        self._mutual: dict[int, Floats] = {}

    def by_resource(self, tile_number: int, slots: Ints, subframe: Ints, subchannel: Ints) -> Floats:
        """(slots, L, K): what those members of the tile would cost and suffer, beside all others' grants."""
        problem, (members, around) = self._problem, self.tiles[tile_number]
        subframes, subchannels, width = problem.subframes, problem.subchannels, problem.width[members[slots]]
        mutual = self._mutual_costs(tile_number).take(slots, axis=1)
        served = np.flatnonzero(subframe[around] >= 0)
        others = around[served[np.argsort(subframe[around[served]], kind="stable")]]
        source = (around.searchsorted(others)[:, None] * _COUPLINGS + np.arange(_COUPLINGS)).ravel()
        starts = _COUPLINGS * subframe[others].searchsorted(np.arange(subframes))
        starts = np.append((np.arange(subchannels)[:, None] * len(source) + starts).ravel(), subchannels * len(source))
        costs = np.empty((len(slots), subframes, subchannels), np.float32)
        strays = self._strays[members[slots]].reshape(costs.shape)
        for count in np.unique(width).tolist():
            blend = self._tables.blend(count)[:, problem.width[others], subchannel[others]]
            adder = sparse.csr_array(
                (blend.ravel(), np.tile(source, subchannels), starts), shape=(len(starts) - 1, len(mutual))
            )
            theirs = width == count
            costs[theirs] = (adder @ mutual)[:, theirs].reshape(subchannels, subframes, -1).T
            for start in range(subchannels - count + 1):
                costs[theirs, :, start] += strays[theirs, :, start : start + count].max(axis=2)
        return costs

    def _mutual_costs(self, number: int) -> Floats:
        """(around x couplings, members)"""
        if number not in self._mutual:
            members, around = self.tiles[number]
            caused = self._suffered.read(around, members, 0).transpose(0, 2, 1)
            both = np.add(caused, self._suffered.blocks[number].transpose(1, 2, 0), order="C")
            self._mutual[number] = both.reshape(-1, len(members))
        return self._mutual[number]

    def _losses(self, number: int) -> Floats:
        """(members, around, couplings): the packets that each member loses to each other vehicle."""
        tile, tables = self.tiles[number], self._tables
        # A listener's own reports say what it hears; the members' say only whom they would be deaf to.
        nearness = self._worth(tile.members, tile.around, self._gains.level_dbm.blocks[number])
        listeners, stands_for = self._sample(tile, nearness)
        level_dbm = self._gains.level_dbm.read(listeners, tile.around, SILENCE_DBM)
        wanted_dbm = level_dbm[:, tile.around.searchsorted(tile.members)]
        worth = self._worth(listeners, tile.members, wanted_dbm) * stands_for
        bins = np.clip(np.rint((wanted_dbm - tables.edge_dbm) / _BIN_DB), 0, _BINS - 1).astype(np.intp)
        binned = np.zeros((len(listeners), _BINS, len(tile.members)), np.float32)
        np.put_along_axis(binned, bins[:, None, :], worth[:, None, :], axis=1)
        binned = binned.reshape(-1, len(tile.members))

        def summed(added_errors: Floats, interference_dbm: Floats) -> Floats:
            level = np.clip(interference_dbm.T - (SILENCE_DBM - 0.5), 0, len(_LEVELS_DBM) - 1).astype(
                np.intp, order="C"
            )
            losses: Floats = added_errors.take(level, axis=-2).reshape(-1, len(binned)) @ binned
            return losses

        self.audience[tile.members] = nearness.sum(axis=1)
        stray_db = self._gains.stray_db[listeners]
        if len(disturbed := np.flatnonzero(stray_db.max(axis=0) > _STRAY_DB)):
            stray_dbm = to_db((from_db(stray_db[:, disturbed]) - 1) * self._problem.link.noise_mw[1])
            self._strays[tile.members[:, None], disturbed] = summed(tables.added_errors[0], stray_dbm).T
        losses = summed(tables.added_errors, level_dbm).reshape(_COUPLINGS, len(tile.around), -1).T
        return np.add(losses, nearness[:, :, None], order="C")  # Half duplex: one listener is lost for certain.

    def _worth(self, rows: Ints, columns: Ints, level_dbm: Floats) -> Floats:
        """What a packet between each two is worth: nothing out of range, and more when they are near."""
        range_m, tables = self._problem.awareness_range_m, self._tables
        by_distance = np.clip((1.1 - distances_m(self._problem, rows, columns) / range_m) / 0.2, 0, 1)
        above_edge_db = level_dbm - tables.edge_dbm
        in_range = np.where(np.isnan(by_distance), np.clip(above_edge_db / 4 + 0.5, 0, 1), by_distance)
        in_range *= above_edge_db > -10  # Behind a building, say.
        worth: Floats = in_range * (1 + (_NEAR_WEIGHT - 1) * np.clip((level_dbm - tables.near_dbm) / 6 + 0.5, 0, 1))
        return worth

    def _sample(self, tile: Tile, nearness: Floats) -> tuple[Ints, float]:
        """Spread evenly, and how many listeners each stands for."""
        concern = nearness.sum(axis=0)
        concern[tile.around.searchsorted(tile.members)] += 1
        candidates = tile.around[concern > 0]
        wanted = min(max(_PAIRS_SAMPLED // len(tile.around), _FEWEST_LISTENERS), len(candidates))
        positions_m = np.nan_to_num(self._problem.conflicts.positions_m[candidates])
        along = np.lexsort((concern[concern > 0], positions_m[:, np.ptp(positions_m, axis=0).argmax()]))
        step = len(candidates) / wanted
        return candidates[along[((np.arange(wanted) + self._problem.rng.random()) * step).astype(np.intp)]], step


class _Tables:
    """All that depends on the radio alone."""

    def __init__(self, link: Link, width: int, range_m: float) -> None:
        edge_dbm, near_dbm = (link.budget_dbm - link.path_loss_db(np.array([range_m, _NEAR_M]))).tolist()
        self.edge_dbm: float = max(edge_dbm, SILENCE_DBM + 20)
        self.near_dbm: float = max(near_dbm, self.edge_dbm)
        self._link = link
        couplings_db = self._couplings_db(width)[:, width]
        apart = couplings_db[couplings_db < -15]
        next_door_db = max(float(apart.max(initial=-math.inf)), -40.0)
        self._knots_db = [next_door_db + _FAR_OFF_DB, next_door_db, 0.0]
        self.added_errors = np.stack([self._added_errors(width, each_db) for each_db in self._knots_db[::-1]])
        if link.no_in_band_emission:
            self.added_errors[1:] = 0
        self.blend = functools.cache(self._blend)

    def _couplings_db(self, width: int) -> Floats:
        """(own start, other's width, other's start): the share of the other's power within a grant this wide."""
        return to_db(np.einsum("sk,wtk->swt", self._link.footprint[width] * width, self._link.spread))

    def _blend(self, width: int) -> Floats:
        """(own start, other's width, other's start, couplings): weights that interpolate between the couplings."""
        weights = [np.interp(self._couplings_db(width), self._knots_db, each) for each in np.eye(_COUPLINGS)[::-1]]
        return np.stack(weights, axis=-1).astype(np.float32)

    def _added_errors(self, width: int, coupling_db: float) -> Floats:
        """(interferer's level, wanted bin): the added chance of a loss."""
        deviations, weights = np.polynomial.hermite_e.hermegauss(7)
        link, noise_mw = self._link, self._link.noise_mw[width]
        signal_mw = from_db(self.edge_dbm + _BIN_DB * np.arange(_BINS)[:, None] + _DOUBT_DB * deviations)
        interference_mw = from_db(_LEVELS_DBM + coupling_db)[:, None, None]
        added = link.block_error_rate(signal_mw / (noise_mw + interference_mw), width)
        added -= link.block_error_rate(signal_mw / noise_mw, width)
        return np.asarray(added @ (weights / weights.sum()), np.float32)


_tables = functools.lru_cache(maxsize=8)(_Tables)
