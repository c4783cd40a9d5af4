"""How many packets two vehicles are expected to cost each other if they share a subframe.

With S(l, v) the level of vehicle v at listener l, the packets that a sender s loses to an interferer i, and to the
external interference X(l, q) on resource q, are

    lost[c, i, s]  = sum over l of weight(l, s) x added_c(S(l, s), S(l, i))  +  weight(s, i)
    external[s, q] = sum over l of weight(l, s) x added_0(S(l, s), X(l, q))

where added_c is that of `loss_tables` at the coupling c between their grants, and weight(s, i) is half duplex.
With S(l, s) put in bins, each sum over a whole tile is one matrix product. A sample stands for all listeners.
"""

import math
from typing import NamedTuple

import numpy as np

from enb_scheduler._allocation.algorithms.min_interference.loss_tables import COUPLINGS, LossTables
from enb_scheduler._allocation.learning.expectation import distances_m
from enb_scheduler._allocation.learning.gains import SILENCE_DBM, Gains
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._radio.link import from_db, to_db
from enb_scheduler._support.arrays import Floats, Ints
from enb_scheduler._support.tiles import Cut, Tile

_NEAR_WEIGHT = 4.0
_PAIRS_SAMPLED = 16_384  # Listeners times interferers, for one tile, but
_LEAST_SAMPLED_SHARE = 0.125  # no fewer of its listeners than this.
_NEGLIGIBLE_NOISE_RISE_DB = 1.0
_BLOCKED_DB, _BLOCKED_SHARE = -10.0, 0.1


class BlockCosts(NamedTuple):
    """In packets, for some of a tile's members."""

    mutual: Floats  # (couplings, around, block) What the two lose to each other in one subframe.
    external: Floats | None  # (block, L x K)
    audience: Floats  # (block,) What one dropped packet costs.
    among_buildings: bool


class TileCosts(NamedTuple):
    """In packets, for one tile's members."""

    lost: Floats  # (couplings, around, members)
    external: Floats  # (members, L x K)
    audience: Floats  # (members,) What one dropped packet costs.
    among_buildings: bool  # Going by the reports: many links are far weaker than in sight.
    mutual: Floats | None = None  # `lost`, plus what the others lose to the members; once it has been needed.

    def cut(self, left: Cut) -> "TileCosts":
        mutual = None if self.mutual is None else left.of(self.mutual, 2, 1)
        cut = left.of(self.lost, 2, 1), left.of(self.external, 0), left.of(self.audience, 0)
        return TileCosts(*cut, self.among_buildings, mutual)


def costs_of(problem: Problem, gains: Gains, tables: LossTables, tile: Tile) -> TileCosts:
    members, around = tile
    # A listener's own reports say what it hears; the members' say only whom they would be deaf to.
    half_duplex = _weights(problem, tables, members, around, gains.level_dbm.read(members, around, SILENCE_DBM))
    listeners, stands_for = _sample(problem, tile, half_duplex.sum(axis=0))
    level_dbm = gains.level_dbm.read(listeners, around, SILENCE_DBM)  # S(l, i)
    wanted_dbm = level_dbm[:, around.searchsorted(members)]  # S(l, s)
    weights = _weights(problem, tables, listeners, members, wanted_dbm) * stands_for
    binned = np.zeros((len(listeners) * tables.bin_count, len(members)), np.float32)  # Each in the bin of S(l, s).
    bins = tables.bins(wanted_dbm) + tables.bin_count * np.arange(len(listeners))[:, None]
    np.put_along_axis(binned, bins, weights, axis=0)

    lost: Floats = tables.look_up(level_dbm, COUPLINGS) @ binned
    lost += np.ascontiguousarray(half_duplex.T)

    noise_rise_db = gains.noise_rise_db[listeners]
    external = np.zeros((len(members), noise_rise_db.shape[1]), np.float32)
    if len(disturbed := np.flatnonzero(noise_rise_db.max(axis=0) > _NEGLIGIBLE_NOISE_RISE_DB)):
        external_dbm = to_db((from_db(noise_rise_db[:, disturbed]) - 1) * problem.link.noise_mw[1])  # X(l, q)
        external[:, disturbed] = (tables.look_up(external_dbm, 1)[0] @ binned).T
    blocked = gains.correction_db.read(members[::8], around, 0) < _BLOCKED_DB
    return TileCosts(lost, external, half_duplex.sum(axis=1), bool(blocked.mean() > _BLOCKED_SHARE))


def _weights(problem: Problem, tables: LossTables, rows: Ints, columns: Ints, level_dbm: Floats) -> Floats:
    """(rows, columns): what a packet between each two counts for. That is nothing out of range, and more if near."""
    weight = in_range(distances_m(problem, rows, columns), problem.rules.awareness_range_m)
    if not problem.input.conflicts.located.all():
        weight = np.where(np.isnan(weight), _ramp(level_dbm, tables.edge_dbm - 2, tables.edge_dbm + 2), weight)
    weight *= nearness(tables, level_dbm)
    return weight


def in_range(distance_m: Floats, range_m: float) -> Floats:
    return _ramp(distance_m, 1.1 * range_m, 0.9 * range_m)


def nearness(tables: LossTables, level_dbm: Floats) -> Floats:
    """0 for a link that is too weak to decode, as behind a building."""
    near = _ramp(level_dbm, tables.near_dbm - 3, tables.near_dbm + 3)
    return (1 + (_NEAR_WEIGHT - 1) * near) * (level_dbm > tables.weakest_dbm)


def _sample(problem: Problem, tile: Tile, weight: Floats) -> tuple[Ints, float]:
    """Evenly spread listeners, and how many each stands for. `weight` is (around,), summed over the members."""
    weight[tile.around.searchsorted(tile.members)] += 1
    candidates, wide = tile.around[weight > 0], problem.usual_format[1] > 1
    wanted = max(_PAIRS_SAMPLED * (1 + 2 * wide) // len(tile.around), math.ceil(_LEAST_SAMPLED_SHARE * len(candidates)))
    wanted = min(wanted, len(candidates))
    positions_m = np.nan_to_num(problem.input.conflicts.positions_m[candidates])
    along = np.lexsort((weight[weight > 0], positions_m[:, np.ptp(positions_m, axis=0).argmax()]))
    step = len(candidates) / wanted
    return candidates[along[((np.arange(wanted) + problem.rng.random()) * step).astype(np.intp)]], step


def _ramp(values: Floats, zero_at: float, one_at: float) -> Floats:
    ramp = values - zero_at
    ramp *= 1 / (one_at - zero_at)
    return np.clip(ramp, 0, 1, out=ramp)
